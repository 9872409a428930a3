import assert from "node:assert/strict";
import fc from "fast-check";
import { Tally } from "../../../base/tally.js";
import { estimateOffset } from "../../../controller/analysis/clock-offset.js";
import { describeExpectation, judge } from "../../../controller/analysis/gates.js";
import { metricsOf } from "../../../controller/analysis/metrics.js";
import { experimentOf } from "../../support/plans.js";
import { holds } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

function measured(name, reduction, task, values) {
  const tally = Tally.empty(reduction === "distribution");
  for (const value of values) tally.record(value);
  return {
    workload: "w",
    node: "n1",
    name,
    labels: { task },
    unit: "ns",
    source: "measured",
    reduction,
    tally,
    lengthNs: 2e9,
  };
}

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

test("clock - the true offset is always within the stated uncertainty", async (t) => {
  const paths = fc.array(fc.tuple(fc.nat(3e6), fc.nat(3e6), fc.nat(1e7)), { minLength: 1, maxLength: 24 });
  await holds(
    t,
    [paths, fc.integer({ min: -1e14, max: 1e14 }), fc.integer({ min: -200, max: 200 }), fc.nat(1e9)],
    (delays, base, ppm, lead) => {
      const offsetAt = (time) => base + time * ppm * 1e-6;
      let now = 0;
      const probes = delays.map(([there, back, gap]) => {
        const sentNs = now + gap;
        now = sentNs + there + back;
        return { sentNs, nodeNs: sentNs + there + offsetAt(sentNs + there), receivedNs: now };
      });
      const { offsetNs, uncertaintyNs } = estimateOffset(probes, now + lead);
      assert.ok(Math.abs(offsetNs - offsetAt(now + lead)) <= uncertaintyNs);
      assert.ok(
        uncertaintyNs <= Math.min(...delays.map(([there, back]) => there + back)) / 2 + 200e-6 * (now + lead) + 2,
      );
    },
    500,
  );
});

test("metrics - each reduction", (t) => {
  const figureOf = (reduction, values = [1e9, 0, 2e9]) => metricsOf([measured("m", reduction, "a", values)])[0]?.value;
  t.deepEqual(
    ["total", "mean", "rate", "share"].map((one) => figureOf(one)),
    [3e9, 1e9, 1.5e9, 1.5],
  );
  t.is(figureOf("mean", []), undefined);
});

test("expect - holds only if it does for every entry that it names, and never without data", (t) => {
  const measurements = [
    measured("response", "distribution", "a", upTo(1000)),
    measured("response", "distribution", "b c", [2000]),
    measured("wakeup", "distribution", "a", []),
    measured("misses", "total", "a", [1, 1]),
    measured("misses", "total", "b c", [1]),
    measured("miss_ratio", "mean", "a", [0]),
    measured("miss_ratio", "mean", "b c", []),
  ];
  const failuresOf = (text) => {
    const [expectation] = experimentOf(
      periodic(
        [
          { ...TICK, name: "a" },
          { ...TICK, name: "b c" },
        ],
        { expect: [text] },
      ),
    ).expect;
    return judge(expectation, metricsOf(measurements), measurements)
      .filter(({ outcome }) => outcome !== "pass")
      .map(describeExpectation);
  };
  const holding = [
    "p50(w.response{task=a}) == 500ns",
    "p999(w.response{task=a}) == 999ns",
    "p12.5(w.response{task=a}) == 125ns",
    'min(w.response{task="b c"}) >= 2us',
    "max(w.response) <= 2us",
    "mean(w.response{task=a}) > 500ns",
    "count(w.response) != 0",
    "w.misses <= 2",
    "sum(w.misses) == 3",
    "w.miss_ratio{task=a} < 1%",
  ];
  for (const text of holding) t.deepEqual(failuresOf(text), [], text);
  t.deepEqual(failuresOf("max(w.response) < 2us"), [
    "expected max(w.response) < 2us, but it is 2 µs for task=b c node=n1 (1 sample)",
  ]);
  for (const text of [
    "p99(w.wakeup) < 1s",
    "max(w.wakeup) != 1s",
    "w.jobs >= 0",
    "w.miss_ratio < 1%",
    "w.response_bound < 1s",
  ]) {
    t.regex(failuresOf(text).join(), /there is no data/, text);
  }
});
