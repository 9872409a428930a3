import { Command } from "commander";
import { stopSignal } from "../../base/signals.js";
import { pause } from "../../base/wait.js";
import { connect } from "../client/connect.js";
import { jsonOption } from "./options.js";
import { note, print, printJson } from "./output.js";
import { leaseTable } from "./status.js";

const RECHECK_MS = 250;

interface Options {
  for: string;
  note?: string;
  holder?: string;
  wait: boolean;
  json?: boolean;
}

export const reserveCommand = new Command("reserve")
  .description("keep nodes from campaigns, for work by hand")
  .argument("<NODE...>", "their names")
  .option("--for <TIME>", "when the hold runs out; reserving again renews it", "1h")
  .option("--note <TEXT>", "what others see beside it")
  .option("--holder <NAME>", "who holds them (default: your user name)")
  .option("--no-wait", "return although a run is still under way on them")
  .addOption(jsonOption())
  .action(async (nodes: string[], { wait, json, ...options }: Options) => {
    const lab = await connect();
    const signal = stopSignal();
    let { leases, runs } = await lab.reserve(nodes, options);
    if (runs.length > 0) note(`${wait ? "Waiting for the end of" : "warning: still under way:"} ${runs.join(", ")}`);
    // Each run has its own time limit. The hold is renewed meanwhile, so that its time counts from their end.
    while (wait && runs.length > 0) {
      await pause(RECHECK_MS, signal);
      if (signal.aborted) await lab.release(nodes, options);
      signal.throwIfAborted();
      ({ leases, runs } = await lab.reserve(nodes, options));
    }
    if (json) printJson({ leases, runs });
    else print(leaseTable(leases));
  });

export const releaseCommand = new Command("release")
  .description("give reserved nodes back to campaigns")
  .argument("<NODE...>", "their names")
  .option("--holder <NAME>", "who holds them (default: your user name)")
  .option("--force", "whoever holds them")
  .action(async (nodes: string[], options: { holder?: string; force?: boolean }) => {
    await (await connect()).release(nodes, options);
    print(`Released ${nodes.join(", ")}.`);
  });
