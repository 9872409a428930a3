import { catalog } from "../../../agent/workloads/catalog.js";
import test from "../../support/test.js";

/** Work that is lost later still has a sample of these. */
const TAKEN_AT_THE_START = ["send_lateness", "wakeup"];

/** Their rows are about the same requests. */
const EXCHANGE_TABLES = ["exchanges", "one_way", "parts"];

test("catalog - where one distribution omits lost work, so do the others of the same work", (t) => {
  for (const [type, { metrics, tables }] of catalog) {
    const workOf = (table) => (tables.exchanges && EXCHANGE_TABLES.includes(table) ? "exchanges" : table);
    const distributions = Object.entries(metrics).filter(([, { reduction }]) => reduction === "distribution");
    for (const [name, { table, omits }] of distributions) {
      const kin = distributions.find(([, other]) => other.omits && workOf(other.table) === workOf(table));
      if (kin && !TAKEN_AT_THE_START.includes(name)) t.is(omits, kin[1].omits, `${type}.${name}`);
      if (omits) t.is(metrics[omits].reduction, "total");
    }
  }
});
