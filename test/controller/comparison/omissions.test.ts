// A side that dropped more work is never better on what it completed.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { catalog } from "../../../agent/workloads/catalog.js";
import { parseSubject } from "../../../controller/experiment/subjects.js";
import { compare } from "../../../controller/index.js";
import { madeCampaign, printing, wobble } from "../../support/made.js";
import { ROOT } from "../../support/paths.js";
import { exampleWith, planOf } from "../../support/plans.js";
import { ethernet, networked } from "../../support/rtbed.js";
import test from "../../support/test.js";

/** What counts each workload's dropped work. The others complete all of it, or their run is not valid. */
const DROPPED = {
  periodic: "dropped",
  ethernet: "lost",
  "request-reply": "lost",
  switch: "dropped",
  ar: "frames_missed",
  script: "unfinished",
  "script.wakeup": "misses",
};

/** These are not of the work that can be dropped, or have their sample before it is. */
const WHOLE =
  /^(decision|dispatch|dispatch_lateness|garbage_pause|refresh_period|slot_lateness|send_lateness|overrun)$/;

const folder = join(ROOT, "examples");
const files = [
  ethernet({ messages: { one_way: true } }),
  networked("request-reply", { server: 1, client: 1 }),
  ...readdirSync(folder)
    .filter((name) => name.endsWith(".yaml"))
    .map((name) => exampleWith(join(folder, name))),
];

/** For each file: itself, kept to its last point, and that point's workloads. */
const points = files.map(({ sweep: _, exclude: __, question: ___, ...file }, at) => {
  const { point, experiment } = planOf(files[at], folder).points.at(-1);
  const keys = Object.keys(point).length > 0 && { points: [point] };
  return { file: { ...file, ...keys, repetitions: 5 }, workloads: experiment.workloads };
});

function measuring(type, metric) {
  for (const { file, workloads } of points) {
    for (const { name } of workloads.filter((one) => one.type === type)) {
      try {
        return { file, name, figure: parseSubject(`p99(${name}.${metric})`, workloads).text };
      } catch {
        // This one is not set up to measure it.
      }
    }
  }
  throw new Error(`no example measures ${metric} of ${type}`);
}

for (const [type, { metrics }] of catalog) {
  const distributions = Object.entries(metrics).filter(([, { reduction }]) => reduction === "distribution");
  for (const [metric, { omits, better }] of distributions) {
    const counter = WHOLE.test(metric) ? undefined : (DROPPED[`${type}.${metric}`] ?? DROPPED[type]);
    test(`omissions - ${type}.${metric} ${counter ? `is not better with more ${counter}` : "declares none"}`, (t) => {
      if (!counter) return t.deepEqual(omits, []);
      const { file, name, figure } = measuring(type, metric);
      const side = (value, dropped) =>
        madeCampaign(file, (run) => ({
          [`${name}.${metric}`]: value * wobble({ ...run, value }),
          [`${name}.${counter}`]: dropped,
        }));
      const [good, bad] = better === "lower" ? [1e3, 1e6] : [1e6, 1e3];
      const outcomes = (...sides) => {
        const { comparisons, regression } = compare(...sides, { metrics: [figure] });
        return [...new Set(comparisons[0].findings.map(({ outcome }) => outcome)), regression.outcome];
      };
      const [slow, cheating] = [side(bad, 0), side(good, 50)];
      t.deepEqual(outcomes(slow, side(good, 0)), ["better", "ruled out"]);
      t.deepEqual(outcomes(slow, cheating), ["inconclusive", "possible"]);
      t.deepEqual(outcomes(cheating, slow), ["inconclusive", "possible"]);
      t.is(outcomes(slow, side(good, 1))[0], "inconclusive");
    });
  }
}

test("omissions - cells that an earlier switch dropped count against a later one's delay", (t) => {
  const { file } = points.find(({ file }) => file.name === "switch-chain");
  const side = (value, sent) =>
    madeCampaign(file, (run) => ({
      "sw.transit": value * wobble(run),
      "sw.sent": sent,
      "sw.dropped": ({ to }) => (to === "right" ? sent - 100 : 0),
    }));
  const [{ findings }] = compare(side(1e6, 100), side(1e3, 400), {
    metrics: ["p99(sw.transit{flow=greedy})"],
  }).comparisons;
  t.like(findings, [{ outcome: "inconclusive", droppedMore: "after", omitted: [{ before: 0, after: 0.75 }] }]);
});

test("omissions - paused frames have no latency, and a campaign that did not count them excuses no regression", (t) => {
  const { file } = measuring("ar", "frame_latency");
  for (const metric of ["frame_latency", "queue_time", "stage_time"]) {
    const side = (value, counts) => madeCampaign(file, (run) => ({ [`ar.${metric}`]: value * wobble(run), ...counts }));
    const outcomeOf = (...sides) => compare(...sides, { metrics: [`p99(ar.${metric})`] }).comparisons[0].outcome;
    const slow = side(1e6, { "ar.frames_paused": 0 });
    t.is(outcomeOf(slow, side(1e3, { "ar.frames_paused": 0 })), "better");
    t.is(outcomeOf(slow, side(1e3, { "ar.frames_paused": 20 })), "inconclusive");
    t.is(outcomeOf(side(1e3), slow), "worse");
  }
});

test("omissions - a command can declare them, however it prints its counts", (t) => {
  const file = printing(
    { took: { unit: "ms", omits: "errors" }, errors: { unit: "count" } },
    { sweep: { way: ["a", "b"] } },
  );
  /** Each side has its `took` samples and its `errors`, as a value with its samples. The second is nine times faster. */
  const findingOf = (...sides) => {
    const dir = madeCampaign(file, (run) => {
      const [samples, errors] = sides[Number(run.way === "b")];
      if (samples === "failing" && run.repetition === 0) return "failed";
      return { took: [wobble(run) * (run.way === "a" ? 9 : 1), Number(samples) || 1], ...(errors && { errors }) };
    });
    const [{ outcome, regression, omitted }] = compare(dir, undefined, { metrics: ["mine.took"] }).comparisons[0]
      .findings;
    return [
      outcome,
      regression,
      ...omitted.flatMap(({ before, after }) => [before, after].map((one) => Number(one.toFixed(2)))),
    ];
  };
  const [none, withheld] = [
    [100, [0, 1]],
    ["inconclusive", "possible"],
  ];
  t.deepEqual(findingOf(none, none), ["better", "ruled out"]);
  t.deepEqual(findingOf([900, [100, 1]], [10, [90, 1]]), [...withheld, 0.1, 0.9], "fewer, but a larger share");
  t.deepEqual(findingOf([900, [100, 1]], [1, [99, 1]]), [...withheld, 0.1, 0.99]);
  t.deepEqual(findingOf(none, [50, [0.5, 100]]), [...withheld, 0, 0.5], "a 0 or 1 for each request");
  t.deepEqual(findingOf([1, [100, 1]], [1, [900, 1]]), [...withheld, 100, 900], "one summary of each");
  t.deepEqual(findingOf(none, [100]), [...withheld, 0, 1], "no count at all");
  t.deepEqual(findingOf(none, ["failing", [0, 1]]).slice(0, 4), [...withheld, 0, 0.2]);
});
