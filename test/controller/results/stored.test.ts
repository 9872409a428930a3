// Folders as each released format wrote them. They are never regenerated: every later release must read them.
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { metricsOf } from "../../../controller/analysis/metrics.js";
import { Results } from "../../../controller/comparison/results.js";
import { measurementsOf, readTotals } from "../../../controller/results/measurements.js";
import { readRun, readSummary } from "../../../controller/results/stored.js";
import { ROOT, scratch } from "../../support/paths.js";
import { StoredRun } from "../../support/rtbed.js";
import test from "../../support/test.js";

const FORMAT_1 = join(ROOT, "test/stored/format-1");

test("stored - a campaign of format 1 gives the metrics that it gave when it was written", async (t) => {
  const summary = readSummary(FORMAT_1);
  const [{ folder, metrics }] = summary.runs;
  const dir = join(FORMAT_1, folder);
  const [role] = readRun(dir).roles;
  t.like(metricsOf((await readTotals(dir, role)).flatMap((totals) => measurementsOf(role, totals))), metrics);
  t.is(Math.max(...new StoredRun(dir).rows().map(({ response }) => response)), metrics[0].max);
  const results = new Results([summary]);
  t.deepEqual(
    results.figures
      .map(({ subject }) => results.estimate(results.campaigns[0][0], subject, "task=tick"))
      .map(({ value, samples }) => [value, samples]),
    [metrics[0].p50, metrics[0].p99, 0].map((value) => [value, 10]),
  );
});

test("stored - a newer format is refused by name", (t) => {
  const dir = scratch();
  cpSync(FORMAT_1, dir, { recursive: true });
  writeFileSync(join(dir, "summary.json"), '{ "format": 99 }');
  t.throws(() => readSummary(dir), { instanceOf: InputError, message: /format 99.*upgrade rtbed/ });
});
