#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { codeOf, InputError, messageOf } from "../../base/errors.js";
import { InterruptedError } from "../../base/signals.js";
import { VERSION } from "../../base/version.js";
import { agentCommand } from "./agent.js";
import { compareCommand } from "./compare.js";
import { demoCommand } from "./demo.js";
import { bundleCommand, deployCommand, keysCommand, revokeCommand, undeployCommand, upgradeCommand } from "./deploy.js";
import { doctorCommand } from "./doctor.js";
import { downCommand } from "./down.js";
import { EXIT } from "./exit-codes.js";
import { exportCommand } from "./export.js";
import { nodesCommand } from "./nodes.js";
import { note } from "./output.js";
import { planCommand } from "./plan.js";
import { releaseCommand, reserveCommand } from "./reserve.js";
import { resumeCommand, runCommand } from "./run.js";
import { schemaCommand } from "./schema.js";
import { cancelCommand, statusCommand } from "./status.js";
import { upCommand } from "./up.js";
import { workloadsCommand } from "./workloads.js";

const program = new Command("rtbed")
  .description("Run real-time experiments on a lab's Linux nodes")
  .version(VERSION)
  .exitOverride();

const commands = [
  runCommand,
  planCommand,
  statusCommand,
  cancelCommand,
  resumeCommand,
  compareCommand,
  exportCommand,
  upCommand,
  downCommand,
  deployCommand,
  undeployCommand,
  upgradeCommand,
  bundleCommand,
  keysCommand,
  revokeCommand,
  nodesCommand,
  doctorCommand,
  reserveCommand,
  releaseCommand,
  workloadsCommand,
  schemaCommand,
  agentCommand,
  demoCommand,
];
for (const command of commands) program.addCommand(command.exitOverride());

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
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitCodeOf(error);
}
