#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { codeOf, InputError, messageOf } from "../../base/errors.js";
import { InterruptedError } from "../../base/signals.js";
import { VERSION } from "../../base/version.js";
import { EXIT } from "./exit-codes.js";
import { note } from "./output.js";

const program = new Command("rtbed")
  .description("Run real-time experiments on a lab's Linux nodes")
  .version(VERSION)
  .exitOverride();

/** The commands of each module, in the order of the help. Loading all of them would take a Pi seconds. */
const MODULES: [string[], () => Promise<object>][] = [
  [["run", "resume"], () => import("./run.js")],
  [["plan"], () => import("./plan.js")],
  [["analyze"], () => import("./analyze.js")],
  [["status", "cancel"], () => import("./status.js")],
  [["compare"], () => import("./compare.js")],
  [["report"], () => import("./report.js")],
  [["explain"], () => import("./explain.js")],
  [["what-if"], () => import("./what-if.js")],
  [["export"], () => import("./export.js")],
  [["import"], () => import("./import.js")],
  [["up"], () => import("./up.js")],
  [["page"], () => import("./page.js")],
  [["down"], () => import("./down.js")],
  [["stack"], () => import("./stack.js")],
  [["dashboards"], () => import("./dashboards.js")],
  [["deploy", "undeploy", "upgrade", "bundle", "keys", "revoke"], () => import("./deploy.js")],
  [["nodes"], () => import("./nodes.js")],
  [["doctor"], () => import("./doctor.js")],
  [["reserve", "release"], () => import("./reserve.js")],
  [["workloads"], () => import("./workloads.js")],
  [["schema"], () => import("./schema.js")],
  [["agent"], () => import("./agent.js")],
  [["demo"], () => import("./demo.js")],
];

/** Only the module of the command that was typed, if there is one. */
async function addCommands(typed = ""): Promise<void> {
  const own = MODULES.filter(([names]) => names.includes(typed));
  for (const [names, load] of own.length > 0 ? own : MODULES) {
    const commands = Object.values(await load()).filter((value) => value instanceof Command);
    for (const name of names) program.addCommand(commands.find((one) => one.name() === name)!.exitOverride());
  }
}

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.passed : EXIT.badInput;
  if (error instanceof InterruptedError) return EXIT.interrupted;
  note(error instanceof InputError ? error.message : `error: ${messageOf(error)}`);
  return error instanceof InputError ? EXIT.badInput : EXIT.error;
}

// A reader that has gone, such as head or a closed terminal, must not end a run. Any other lost output is a fault.
process.stdout.on("error", (error) => {
  if (codeOf(error) !== "EPIPE" && codeOf(error) !== "EIO") process.exitCode = exitCodeOf(error);
});
process.stderr.on("error", () => {});

// Node's own code for a crash is 1, which scripts would take for a failed expectation.
process.on("uncaughtException", (error) => {
  note(`error: ${error.stack ?? error}`);
  process.exit(EXIT.error);
});

try {
  await addCommands(process.argv[2]);
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitCodeOf(error);
}
