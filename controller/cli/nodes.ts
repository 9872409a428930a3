import { Command } from "commander";
import { formatPairs } from "../../base/text.js";
import { formatCpuList } from "../../proto/cpu-list.js";
import { connect } from "../client/connect.js";
import { jsonOption } from "./options.js";
import { print, printJson, table } from "./output.js";

export const nodesCommand = new Command("nodes")
  .description("list the nodes of the lab that is up")
  .addOption(jsonOption())
  .action(async ({ json }: { json?: boolean }) => {
    const nodes = await (await connect()).nodes();
    if (json) return printJson(nodes);
    if (nodes.length === 0) return print('The lab has no nodes. Add one with "rtbed agent".');
    const rows = nodes.map(({ name, online, labels: { name: _, ...labels }, facts }) => [
      name,
      online ? "online" : "offline",
      facts?.model ?? "",
      facts ? formatCpuList(facts.cpus) : "",
      facts ? `${facts.kernel} (${facts.preemption})` : "",
      facts ? (facts.privileges?.realtime ? "yes" : "no") : "",
      formatPairs(labels),
    ]);
    print(table([["name", "state", "model", "CPUs", "kernel", "real-time", "labels"], ...rows]));
    for (const { name, problem } of nodes) if (problem) print(`${name}: ${problem}`);
  });
