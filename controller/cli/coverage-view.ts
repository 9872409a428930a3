import { groupBy } from "../../base/collections.js";
import { plural } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import type { OrderCount } from "../analysis/trace/coverage.js";
import type { WorkloadCoverage } from "../results/order-coverage.js";
import { table } from "./output.js";

const SHOWN_OF_KIND = 20;
const SHOWN_CHARACTERS = 300;

const time = (ns: number | null): string => (ns === null ? "" : formatQuantity(ns, "ns"));
const kindOf = ({ status, seen }: OrderCount): string =>
  status === "possible" ? (seen > 0 ? "seen" : "unseen") : status;

export function showCoverage(coverage: WorkloadCoverage): string {
  const name = `${coverage.workload} on ${coverage.node}`;
  if ("obstacle" in coverage) return `${name} has no list of orders, as ${coverage.obstacle}.`;
  const { hyperperiods, hyperperiodNs, leftOut, possible, covered, isCapped, orders } = coverage;
  const kinds = groupBy(orders, kindOf);
  const shown = ["unpredicted", "unknown", "seen", "unseen", "tie-only"].flatMap(
    (kind) => kinds.get(kind)?.slice(0, SHOWN_OF_KIND) ?? [],
  );
  const rows = shown.map((one) => [
    kindOf(one),
    one.seen > 0 ? `${one.seen}` : "",
    time(one.firstNs),
    time(one.leastOverheadNs),
    one.order.length > SHOWN_CHARACTERS ? `${one.order.slice(0, SHOWN_CHARACTERS)}...` : one.order,
  ]);
  const unpredicted = kinds.get("unpredicted")?.length ?? 0;
  return [
    `${name}: ${plural(hyperperiods, "hyperperiod")} of ${time(hyperperiodNs)} took ${covered} of ` +
      `${isCapped ? "at least " : ""}${plural(possible, "possible order")}, and ${unpredicted} unpredicted` +
      `${leftOut > 0 ? `; ${leftOut} more did not begin and end idle, dropped a job or lost events` : ""}`,
    table([["status", "times", "first at", "overhead", "order"], ...rows]),
    ...(shown.length < orders.length ? [`--json lists ${plural(orders.length - shown.length, "more order")}.`] : []),
    ...(unpredicted > 0 ? ["The prediction knows of no overhead; --slack allows for some."] : []),
  ].join("\n");
}
