// The agent's process. Its one argument is its folder, which holds its configuration and its outbox.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { lockFolder } from "../../base/folder-lock.js";
import { keepHeapSmall, stopOptimising } from "../../base/heap.js";
import { stopSignal } from "../../base/signals.js";
import { unlessAborted } from "../../base/wait.js";
import { AGENT_CONFIG, type AgentConfig } from "../../proto/agent-config.js";
import { Connection } from "../../proto/connection.js";
import { Agent } from "./agent.js";

function log(line: string): void {
  console.error(`${new Date().toISOString()} ${line}`);
}

async function main(folder: string, stop: AbortSignal): Promise<void> {
  if (!lockFolder(folder)) throw new Error(`another agent is using ${folder}`);
  const config: AgentConfig = JSON.parse(readFileSync(join(folder, AGENT_CONFIG), "utf8"));
  log(`connecting to ${config.nats.url}`);
  const connection = await unlessAborted(Connection.open(config.nats, true), stop);
  const cutOff = connection.closed().then((cause) => {
    throw new Error(`NATS closed the connection: ${messageOf(cause)}`);
  });
  await Promise.race([new Agent(folder, config, connection, log).serve(stop), cutOff]);
}

keepHeapSmall();
stopOptimising();
const stop = stopSignal();
try {
  await main(process.argv[2] ?? ".", stop);
} catch (error) {
  log(messageOf(error));
}
process.exit(stop.aborted ? 0 : 1);
