// Puts back what the runs of a dead agent changed, without waiting for its next start. Its argument is the agent's folder.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { holderOf } from "../../base/folder-lock.js";
import { AGENT_CONFIG, UNDO_FOLDER } from "../../proto/agent-config.js";
import { restoreNode } from "./surroundings.js";

const folder = process.argv[2] ?? ".";
if (!holderOf(folder)) {
  const config = JSON.parse(readFileSync(join(folder, AGENT_CONFIG), "utf8"));
  for (const failure of restoreNode({ config, undoFolder: join(folder, UNDO_FOLDER) })) console.error(failure);
}
