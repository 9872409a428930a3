import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { judge } from "../../../controller/analysis/gates.js";
import { FORMAT_1, storedCampaign } from "../../support/campaigns.js";
import { scratch } from "../../support/paths.js";
import { planOf } from "../../support/plans.js";
import { readJson } from "../../support/rtbed.js";
import test from "../../support/test.js";

function gate(text, baseline, keys = {}) {
  const { experiment } = readJson(FORMAT_1, "runs/0001/run.json");
  const tasks = experiment.workloads[0].parameters.tasks.map(({ name }) => ({ name, cost: "1ms", period: "10ms" }));
  const file = {
    duration: "1s",
    nodes: { a: 1 },
    workloads: { control: { type: "periodic", tasks } },
    expect: text,
    baseline,
    ...keys,
  };
  return planOf(file).points[0].experiment.expect[0];
}

test("baseline - a gate holds a run against the median of the stored valid runs, on whichever node", (t) => {
  const baseline = storedCampaign([{ p99: 9e6 }, { p99: 10e6 }, { p99: 50e6 }, { p99: 1, verdict: "invalid" }]);
  const response = readJson(FORMAT_1, "summary.json").runs[0].metrics.find(({ name }) => name === "response");
  const failures = (limit, p99, more) =>
    judge(
      gate(`p99(control.response) <= ${limit}`, baseline),
      [{ ...response, node: "elsewhere", p99, ...more }],
      [],
    ).flatMap(({ reason }) => reason ?? []);
  for (const [limit, most] of [
    ["baseline", 10e6],
    ["baseline + 10%", 11e6],
    ["1.5 * baseline", 15e6],
    ["baseline*2 - 1ms", 19e6],
  ]) {
    t.deepEqual([failures(limit, most).length, failures(limit, most + 1).length], [0, 1], limit);
  }
  t.regex(failures("baseline + 10%", 12e6)[0], /it is 12 ms against a baseline of 10 ms/);
  t.is(failures("baseline", undefined).length, 1);
  t.is(failures("baseline", 1, { labels: { task: "new" } }).length, 2, "a series that either side lacks");
  t.true(Object.values(gate("p75(control.response) < baseline", FORMAT_1).baseline.figures)[0] > 0);
  t.truthy(gate("p99(control.response) < baseline", join(baseline, "summary.json")).baseline.campaign);
});

test("baseline - one that cannot serve is refused before anything runs", (t) => {
  const other = join(scratch(), "package.json");
  writeFileSync(other, "{}");
  const cases = [
    [storedCampaign([{ p99: 1, point: { n: 1 } }]), /has no valid run with no swept values/],
    [storedCampaign([{ p99: 1, verdict: "invalid" }]), /has no valid run/],
    [storedCampaign([{ p99: undefined }]), /has no data for it/],
    ["nowhere", /baseline .*nowhere is not a campaign's folder/],
    [other, /was not written by rtbed/],
  ];
  for (const [baseline, message] of cases)
    t.throws(() => gate("p99(control.response) < baseline", baseline), { instanceOf: InputError, message });
  t.throws(() => gate("p99(control.response) < baseline / 2", FORMAT_1), { message: /write it like baseline \+ 10%/ });
});
