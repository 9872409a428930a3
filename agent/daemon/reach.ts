// Tells whether this node could join its lab, and if not, why. Its argument is the agent's folder.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { AGENT_CONFIG, type AgentConfig } from "../../proto/agent-config.js";
import { Connection } from "../../proto/connection.js";

try {
  await import("../host/libc.js");
  const { nats, name }: AgentConfig = JSON.parse(readFileSync(join(process.argv[2] ?? ".", AGENT_CONFIG), "utf8"));
  await (await Connection.open(nats, { node: name })).close();
  process.exit(0);
} catch (error) {
  console.error(messageOf(error));
  process.exit(1);
}
