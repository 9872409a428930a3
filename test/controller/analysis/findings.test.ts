import assert from "node:assert/strict";
import fc from "fast-check";
import { kindOf } from "../../../agent/workloads/metrics.js";
import { Contrast } from "../../../controller/analysis/contrast.js";
import { intervalOf, scaleOf } from "../../../controller/analysis/estimates.js";
import { relativeMargin } from "../../../controller/analysis/statistics.js";
import { parseTolerance } from "../../../controller/analysis/tolerance.js";
import { changeOf, intervalOf as intervalInWords, remarkOn } from "../../../controller/comparison/words.js";
import { holds, near } from "../../support/property.js";
import test from "../../support/test.js";
import { draws, judged, question, shareOf } from "../../support/trials.js";

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const one = (figure, ...tolerance) => judged([figure], ...tolerance)[0];
const around = (centre, spread = 0.01, runs = 5) => times(runs, (at) => centre * (1 + spread * ((at % 3) - 1)));

function contrastOf(figure) {
  const { scale, before, after } = question(figure);
  return new Contrast(scale, before, after);
}

test("statistics - give the values of a table of Student's distribution", (t) => {
  // Both sides have a variance of 2.5, so the error is 1 and there are 8 degrees of freedom: 2.306 at 95%.
  const before = [-2, -1, 0, 1, 2];
  near(t, contrastOf({ before, after: [1, 2, 3, 4, 5] }).interval(0.05)[1], 3 + 2.306, 1e-4);
  near(t, contrastOf({ before, after: before.map((value) => value + 3.355) }).p, 0.01, 1e-3);
  near(t, relativeMargin([8, 9, 10, 11, 12], 0.95), (2.776 * Math.sqrt(0.5)) / 10, 1e-3);
  // These pairs differ by 1 to 5, which has an error of √0.5 with 4 degrees of freedom, at half the risk.
  const paired = contrastOf({ before: [-200, -100, 0, 100, 200], after: [-199, -98, 3, 104, 205], paired: true });
  near(t, paired.interval(0.1)[1], 3 + 2.776 * Math.sqrt(0.5), 1e-4);
});

test("statistics - a point's interval covers the truth as often as it says", (t) => {
  const { normal } = draws(7);
  const coverage = (kind, runs, draw, truth) =>
    shareOf(
      times(2000, () => times(runs, draw)),
      (values) => {
        const [low, high] = intervalOf(
          scaleOf(kind, false, values),
          values.map((value) => ({ value })),
          0.9,
        );
        return low <= truth && truth <= high;
      },
    );
  near(
    t,
    coverage("count", 4, () => 50 + normal(), 50),
    0.9,
    0.025,
  );
  near(
    t,
    coverage("time", 4, () => Math.exp(normal()), 1),
    0.9,
    0.025,
  );
  near(
    t,
    coverage("yes-no", 50, () => Number(normal() > 0.8416), 0.2),
    0.9,
    0.035,
  );
});

test("kinds - follow from the declaration, and decide the estimator", (t) => {
  const declared = [
    { unit: "ns" },
    { unit: "ratio" },
    { unit: "count", reduction: "total" },
    { unit: "count", reduction: "mean" },
  ];
  t.deepEqual(declared.map(kindOf), ["time", "share", "count", "amount"]);
  const runs = { before: [0.01, 0.1, 1], after: [1, 1, 1] };
  for (const kind of ["time", "rate", "amount"]) near(t, one({ kind, ...runs }).before, 0.1, 1e-9);
  for (const kind of ["share", "count"]) near(t, one({ kind, ...runs }).before, 0.37, 1e-9);
});

test("findings - a share's interval holds its estimate and stays within what shares can differ by", (t) => {
  const share = fc.oneof(
    fc.constantFrom(0, 1),
    fc.integer({ min: 0, max: 1000 }).map((value) => value / 1000),
  );
  const side = fc.array(share, { minLength: 3, maxLength: 6 });
  return holds(
    t,
    [side, side, fc.boolean(), fc.constantFrom("share", "yes-no")],
    (a, b, paired, kind) => {
      const [before, after] = [a, b].map((runs) => (kind === "share" ? runs : runs.map(Math.round)));
      const { interval, difference, outcome } = one({ kind, before, after, paired });
      const [low, high] = interval ?? [difference, difference];
      assert.ok(-1 - 1e-12 <= low && low <= difference + 1e-12 && difference - 1e-12 <= high && high <= 1 + 1e-12);
      if (outcome === "better") assert.ok(high < 0);
      if (outcome === "worse") assert.ok(low > 0);
      if (outcome === "inconclusive" || outcome === "no detectable difference") assert.ok(low <= 0 && high >= 0);
    },
    1000,
  );
});

test("findings - too few runs make no claim, unless a model fixes the figure", (t) => {
  t.is(one({ before: [1, 1.001], after: [9, 9.001] }).outcome, "too few runs");
  t.is(one({ before: [0.1, 0.1, 0.1], after: times(7, () => 0.1) }).outcome, "no detectable difference");
  t.is(one({ before: times(5, () => 0.3), after: times(5, () => 0.1 + 0.2) }).outcome, "no detectable difference");
  t.is(one({ before: times(5, () => 0), after: times(5, () => 1), better: null }).outcome, "higher");
  // Beside a figure that is as wide, three runs a side part cleanly too often.
  const beside = (more) =>
    judged([
      { kind: "count", before: [16, 16, 16], after: [1, 1, 1], ...more },
      { before: [1, 9, 30], after: [2, 20, 7] },
    ])[0];
  t.like(beside({}), { outcome: "too few runs", moreRuns: 1, regression: "ruled out" });
  t.is(beside({ better: "higher" }).regression, "possible");
  t.is(beside({ source: "modelled" }).outcome, "better");
  t.is(beside({ deterministic: true }).outcome, "better");
  t.is(beside({ deterministic: true, paired: true, before: [160, 161, 160] }).outcome, "better");
  const quiet = times(20, () => ({ before: around(5, 0.03, 3), after: around(5, 0.02, 3) }));
  t.is(judged([{ before: around(100, 0.02, 3), after: around(1, 0.02, 3) }, ...quiet])[0].outcome, "better");
});

test("findings - inconclusive is an interval that holds a large change, and the runs that it asks for settle it", (t) => {
  const wide = (runs) => ({
    before: times(runs, (at) => 2 ** (at % 3)),
    after: times(runs, (at) => 1.2 * 2 ** (at % 3)),
  });
  const { outcome, regression, moreRuns } = one(wide(3));
  t.deepEqual([outcome, regression], ["inconclusive", "possible"]);
  t.like(one(wide(3 + moreRuns)), { outcome: "no detectable difference", regression: "ruled out" });
  t.is(one(wide(3 + Math.floor(moreRuns / 2))).outcome, "inconclusive");
  t.is(one(wide(3), "10x").outcome, "no detectable difference");
  t.like(one({ before: around(100, 0.6), after: around(60, 0.1) }), {
    outcome: "inconclusive",
    regression: "ruled out",
  });
});

test("findings - shares and counts have an absolute tolerance, and zero against zero states its bound", (t) => {
  const seldom = (size) => ({ before: [0, 0, 0, 0, 0], after: [0, size, 0, 0, 0] });
  const regressionOf = (kind, size, ...tolerance) => one({ kind, ...seldom(size) }, ...tolerance).regression;
  t.deepEqual([regressionOf("share", 0.005), regressionOf("share", 0.05)], ["ruled out", "possible"]);
  t.deepEqual(
    [regressionOf("share", 0.005, "0.1pp"), regressionOf("share", 0.05, "5 points")],
    ["possible", "ruled out"],
  );
  t.deepEqual(
    [regressionOf("count", 1), regressionOf("count", 9), regressionOf("count", 9, "10counts")],
    ["ruled out", "possible", "ruled out"],
  );
  t.deepEqual(
    [regressionOf("amount", 0.001), regressionOf("time", 5), regressionOf("time", 5, "1us")],
    ["possible", "possible", "ruled out"],
  );
  t.is(
    one({ kind: "share", better: "higher", before: around(0.97), after: [0.6, 1, 1, 0.7, 0.9] }).regression,
    "possible",
  );

  const none = times(3, () => ({ value: 0, events: 50 }));
  const zero = one({ kind: "share", before: none, after: none });
  t.like(zero, { outcome: "no detectable difference", regression: "ruled out" });
  t.is(remarkOn(zero), "0% in every run, so at most 2.5%");
  t.regex(remarkOn(one({ kind: "count", ...seldom(0) })), /at most 0.738 a run/);
  t.regex(remarkOn(one({ kind: "time", ...seldom(0) })), /up to 43.4% of runs could differ/);
  t.is(remarkOn(one({ kind: "yes-no", before: [1, 1, 1], after: [1, 1, 1] })), "100% in every run, so at least 43.9%");
});

test("tolerance - is read as people write it, and else refused", (t) => {
  for (const typed of ["1.5x", "1.5 ×", "1.5 times", "50%", " 50 % ", "0.5", 0.5])
    t.is(parseTolerance([typed]).factor, 1.5);
  t.deepEqual(parseTolerance(["0.5pp", "3 counts", "2ms", "1Mbit/s"]).amounts, {
    ratio: 0.005,
    count: 3,
    ns: 2e6,
    "bit/s": 1e6,
  });
  for (const typed of ["", "1", "10", "0%", "-5%", "0.5x", "1,5x", "0ms", "ms", "2 apples", "1e400", "1e3", null, [2]])
    t.throws(() => parseTolerance([typed]), { message: /is no tolerance/ }, `${typed}`);
});

test("words - say a change as a reader would", (t) => {
  const said = (before, after, kind) => {
    const finding = one({ kind, before: around(before), after: around(after) });
    return `${changeOf(finding)}; ${intervalInWords(finding)}`;
  };
  t.is(said(118, 1), "118 times lower; 117 to 119 times lower");
  t.is(said(100, 112), "12% higher; 10.6% to 13.4% higher");
  t.is(said(100, 100), "the same; 1.21% lower to 1.23% higher");
  t.is(said(0.38, 0.1, "share"), "27.9 percentage points lower; 27.6 to 28.3 points lower");
  t.is(said(1600, 100, "count"), "1,497 lower (16 times); 1,480 to 1,514 lower");
});
