import { existsSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { Command, Option } from "commander";
import { examine } from "../../agent/doctor/examine.js";
import { catalog } from "../../agent/workloads/catalog.js";
import type { Labels } from "../../agent/workloads/spec.js";
import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { plural, quote, suggest } from "../../base/text.js";
import { ALLOW_ROOT_FILE } from "../../proto/agent-config.js";
import type { Requirement } from "../../proto/conditions.js";
import { connect } from "../client/connect.js";
import { requirementsOfPlan, requirementsOfType } from "../experiment/requirements.js";
import { type Diagnosis, nodeNamed } from "../fleet/doctor.js";
import { erasableDevices } from "../fleet/erasable.js";
import { homeFolder } from "../fleet/home.js";
import { findLab } from "../fleet/standing-lab.js";
import { FORMAT } from "../results/format.js";
import { EXIT } from "./exit-codes.js";
import { loadExperiment } from "./experiment-file.js";
import { jsonOption } from "./options.js";
import { note, print, printJson } from "./output.js";

interface Options {
  workload?: string;
  experiment?: string;
  all?: boolean;
  strict?: boolean;
  json?: boolean;
}

/** For a node with these labels. */
type Demands = (labels?: Labels) => Requirement[];

/** The worst first. */
const LEVELS = ["problem", "warning", "ok"];

export const doctorCommand = new Command("doctor")
  .description("say what would spoil measurements on nodes, or what they lack, and the fix")
  .argument("[NODE...]", "all of the lab's, if not given; with no lab up, this machine")
  .addOption(new Option("--workload <TYPE>", "also check what a type of workload can need").conflicts("experiment"))
  .option("--experiment <FILE>", "also check what an experiment needs")
  .option("--all", "also list what is in order")
  .option("--strict", "exit with 1 for warnings")
  .addOption(jsonOption())
  .action(async (names: string[], options: Options) => {
    const demands = demandsOf(options);
    const found = findLab() ? await examineLab(names, demands, options) : await examineThisMachine(names, demands);
    const nodes = found.map(({ node, findings }) => {
      const sorted = findings.toSorted((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
      return { node, level: sorted[0]?.level ?? "ok", findings: sorted };
    });
    const level = LEVELS.find((worst) => nodes.some((node) => node.level === worst)) ?? "ok";
    if (options.json) printJson({ format: FORMAT, level, nodes });
    else print(nodes.map((node) => asText(node, options.all)).join("\n\n"));
    if (level === "problem") process.exitCode = EXIT.invalid;
    else if (level === "warning" && options.strict) process.exitCode = EXIT.failed;
  });

function demandsOf({ workload, experiment }: Options): Demands {
  if (experiment !== undefined) {
    const { plan } = loadExperiment(experiment);
    return (labels) => requirementsOfPlan(plan, labels);
  }
  if (workload === undefined) return () => [];
  const spec = catalog.get(workload);
  if (!spec) throw new InputError(`there is no workload ${quote(workload)}; ${suggest(workload, [...catalog.keys()])}`);
  return () => requirementsOfType(spec);
}

async function examineLab(names: string[], demands: Demands, { experiment }: Options): Promise<Diagnosis[]> {
  const lab = await connect();
  const all = await lab.nodes();
  if (all.length === 0) throw new Error('the lab has no nodes. Add some with "rtbed deploy" or "rtbed agent".');
  const chosen = names.length > 0 ? unique(names).map((name) => nodeNamed(name, all)) : all;
  const examinations = chosen.map(({ name, labels }) => ({ node: name, requirements: demands(labels) }));
  if (experiment === undefined) return lab.examine(examinations);
  // An experiment asks something of every node that it could take.
  const selected = examinations.filter(({ requirements }) => requirements.length > 0);
  const stranger = names.find((name) => !selected.some(({ node }) => node === name));
  if (selected.length > 0 && !stranger) return lab.examine(selected);
  throw new InputError(`no group of ${experiment} selects ${stranger ?? "a node of this lab"}`);
}

/** With the rights that an agent started from here would have. */
async function examineThisMachine([name]: string[], demands: Demands): Promise<Diagnosis[]> {
  if (name !== undefined) {
    const fix = existsSync(name) ? "For a file, use --experiment." : 'Start one with "rtbed up", or name no node.';
    throw new InputError(`no lab is up, so there is no node ${quote(name)}. ${fix}`);
  }
  if (process.platform !== "linux") throw new Error("no lab is up, and only a Linux machine can be a node");
  note("No lab is up, so this machine is examined.");
  let scratchFolder = homeFolder();
  while (!existsSync(scratchFolder)) scratchFolder = dirname(scratchFolder);
  const findings = await examine({
    erasable: erasableDevices(),
    allowRoot: existsSync(join(homeFolder(), ALLOW_ROOT_FILE)),
    isLocal: true,
    hasOwnNetwork: false,
    controlAddress: "",
    scratchFolder,
    requirements: demands(),
  });
  return [{ node: hostname(), findings }];
}

function asText({ node, findings }: Diagnosis, all = false): string {
  const count = (level: string): number => findings.filter((finding) => finding.level === level).length;
  const tally = `${plural(count("problem"), "problem")}, ${plural(count("warning"), "warning")}, ${count("ok")} in order`;
  const lines = findings
    .filter(({ level }) => all || level !== "ok")
    .flatMap(({ level, text, fix }) => [`  ${level.padEnd(7)}  ${text}`, ...(fix ? [`           ${fix}`] : [])]);
  return [`${node}: ${tally}`, ...lines].join("\n");
}
