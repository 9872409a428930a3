// Tells whether this node could join its lab, and if not, why. Its argument is the agent's folder. Without one, it takes
// a configuration from standard input, and a server that answers will do although it does not know the node yet.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { AGENT_CONFIG, type AgentConfig } from "../../proto/agent-config.js";
import { Connection } from "../../proto/connection.js";

const [, , folder] = process.argv;
try {
  await import("../host/libc.js");
  const { nats, name }: AgentConfig = JSON.parse(readFileSync(folder ? join(folder, AGENT_CONFIG) : 0, "utf8"));
  await (await Connection.open(nats, { node: name })).close();
} catch (error) {
  if (folder || !/Authorization Violation/.test(messageOf(error))) {
    console.error(messageOf(error));
    process.exit(1);
  }
}
process.exit(0);
