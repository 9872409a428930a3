import { Command } from "commander";
import { catalog } from "../../agent/workloads/catalog.js";
import { omitsOf } from "../../agent/workloads/metrics.js";
import { InputError } from "../../base/errors.js";
import { quote, spell, suggest } from "../../base/text.js";
import { referenceOf, type WorkloadReference } from "../experiment/reference.js";
import { jsonOption } from "./options.js";
import { print, printJson } from "./output.js";

export const workloadsCommand = new Command("workloads")
  .description("describe the workloads: their roles, keys and metrics")
  .argument("[TYPE]", "only this one")
  .addOption(jsonOption())
  .action((type: string | undefined, { json }: { json?: boolean }) => {
    if (type !== undefined && !catalog.has(type)) {
      throw new InputError(`there is no workload ${quote(type)}; ${suggest(type, [...catalog.keys()])}`);
    }
    const references = [...catalog.values()].filter((spec) => (type ?? spec.type) === spec.type).map(referenceOf);
    if (json) printJson(references);
    else print(references.map(asText).join("\n\n"));
  });

function asText({ type, summary, roles, parameters, metrics, predictions }: WorkloadReference): string {
  const entry = (name: string, details: string, text: string): string =>
    `    ${name}${details && ` (${details})`}\n        ${text}`;
  return [
    `${type}: ${summary}`,
    "  Roles",
    ...Object.entries(roles).map(([name, role]) => entry(name, role.single ? "one node" : "", role.summary)),
    "  Keys",
    ...parameters.map((one) => {
      // An empty list or mapping only says that its own keys have their defaults.
      const usual = one.default === undefined ? "" : spell(one.default).replace(/^(\[\]|\{\})$/, "");
      const need = one.required ? "; required" : usual && `; default ${usual}`;
      return entry(one.key, one.kind + need, one.summary);
    }),
    "  Metrics",
    ...Object.entries(metrics).map(([name, one]) => {
      const omits = omitsOf(one).length > 0 ? `; omits ${omitsOf(one).join(" and ")}` : "";
      return entry(name, `${one.unit}; ${one.reduction}; kind ${one.kind}${omits}`, one.summary);
    }),
    ...Object.entries(predictions).map(([name, one]) => entry(name, `${one.unit}; predicted`, one.summary)),
  ].join("\n");
}
