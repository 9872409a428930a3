import { Command } from "commander";
import { InputError } from "../../base/errors.js";
import { stopSignal } from "../../base/signals.js";
import type { LabClient } from "../client.js";
import { conduct, loadExperiment, present } from "./campaign-view.js";
import { withStandingLab, withThrowawayLab } from "./labs.js";
import { influxFrom, influxOption, jsonOption, localOption, outOption } from "./options.js";

interface Options {
  local?: number;
  out: string;
  json?: boolean;
  influx?: string;
}

export const runCommand = new Command("run")
  .description("run an experiment and wait for its results")
  .argument("<FILE>", "the experiment, in YAML or JSON")
  .addOption(localOption("run on a throwaway lab of N nodes on this machine, not on the lab that is up"))
  .addOption(outOption())
  .addOption(jsonOption())
  .addOption(influxOption())
  .action(async (file: string, { local, out, json = false, influx }: Options, command: Command) => {
    if (!local && command.getOptionValueSource("influx") === "cli") {
      throw new InputError('--influx needs --local; for the lab that is up, give it to "rtbed up"');
    }
    const loaded = loadExperiment(file);
    const signal = stopSignal();
    const use = (client: LabClient): Promise<string> => conduct(client, loaded, out, signal);
    const dir = await (local
      ? withThrowawayLab({ localNodes: local, influx: influxFrom(influx), signal }, use)
      : withStandingLab(use));
    process.exitCode = await present(dir, json, signal.aborted);
  });
