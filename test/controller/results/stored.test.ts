// Folders as each released format wrote them. They are never regenerated: every later release must read them.
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { metricsOf } from "../../../controller/analysis/metrics.js";
import { readComparison } from "../../../controller/results/figures.js";
import { readMeasurements } from "../../../controller/results/measurements.js";
import { readRun, readSummary } from "../../../controller/results/stored.js";
import { ROOT, scratch } from "../../support/paths.js";
import { StoredRun } from "../../support/rtbed.js";
import test from "../../support/test.js";

const FORMAT_1 = join(ROOT, "test/stored/format-1");

test("stored - a campaign of format 1 gives the metrics that it gave when it was written", async (t) => {
  const summary = readSummary(FORMAT_1);
  const [{ folder, metrics }] = summary.runs;
  const dir = join(FORMAT_1, folder);
  t.like(metricsOf(await readMeasurements(dir, readRun(dir).roles)), metrics);
  t.is(Math.max(...new StoredRun(dir).rows().map(({ response }) => response)), metrics[0].max);
  t.is((await readComparison(FORMAT_1, summary)).comparison.entries.length, metrics.length);
});

test("stored - a newer format is refused by name", (t) => {
  const dir = scratch();
  cpSync(FORMAT_1, dir, { recursive: true });
  writeFileSync(join(dir, "summary.json"), '{ "format": 99 }');
  t.throws(() => readSummary(dir), { instanceOf: InputError, message: /format 99.*upgrade rtbed/ });
});
