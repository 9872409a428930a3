// The agent's process. Its one argument is its folder, which holds its configuration and its outbox.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { lockFolder } from "../../base/folder-lock.js";
import { keepHeapSmall, stopOptimising } from "../../base/heap.js";
import { stopSignal } from "../../base/signals.js";
import { unlessAborted } from "../../base/wait.js";
import { AGENT_CONFIG, type AgentConfig } from "../../proto/agent-config.js";
import { Connection, KEY_REMEDY } from "../../proto/connection.js";
import { EXIT_TO_UPGRADE } from "../../proto/installation.js";
import { Agent } from "./agent.js";
import { prepareRunnerFlags } from "./runner-snapshot.js";

function log(line: string): void {
  console.error(`${new Date().toISOString()} ${line}`);
}

let exitCode = 1;

async function main(folder: string, stop: AbortSignal): Promise<void> {
  if (!lockFolder(folder)) throw new Error(`another agent is using ${folder}`);
  const config: AgentConfig = JSON.parse(readFileSync(join(folder, AGENT_CONFIG), "utf8"));
  const runnerFlags = await unlessAborted(prepareRunnerFlags(config.cache ?? folder, log), stop);
  log(`connecting to ${config.nats.url}`);
  const connection = await unlessAborted(
    Connection.open(config.nats, { node: config.name, waitForServer: true, log }),
    stop,
  );
  const end = new AbortController();
  stop.addEventListener("abort", () => end.abort());
  void connection.closed().then((cause) => {
    const remedy = config.nats.key && /auth/i.test(messageOf(cause)) ? `. ${KEY_REMEDY}` : "";
    log(`NATS closed the connection: ${messageOf(cause)}${remedy}`);
    end.abort();
  });
  const agent = new Agent(folder, config, connection, log, runnerFlags);
  agent.upgrader.onSwitched = () => {
    exitCode = EXIT_TO_UPGRADE;
    end.abort();
  };
  await agent.serve(end.signal);
}

keepHeapSmall();
stopOptimising();
const stop = stopSignal();
try {
  await main(process.argv[2] ?? ".", stop);
} catch (error) {
  log(messageOf(error));
}
process.exit(stop.aborted ? 0 : exitCode);
