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

test("omissions - a command can declare them, and runs without the figure are one", (t) => {
  const file = printing(
    { took: { unit: "ms", omits: "errors" }, errors: { unit: "count" } },
    { sweep: { way: ["a", "b"] } },
  );
  const outcomeWith = (change) => {
    const measure = (run) => ({ took: wobble(run) * (run.way === "a" ? 9 : 1), errors: 0 });
    const dir = madeCampaign(file, (run) => (run.way === "b" && change(run, measure(run))) || measure(run));
    return compare(dir, undefined, { metrics: ["mine.took"] }).comparisons[0].outcome;
  };
  t.is(
    outcomeWith(() => false),
    "better",
  );
  t.is(
    outcomeWith((_, usual) => ({ ...usual, errors: 7 })),
    "inconclusive",
  );
  t.is(
    outcomeWith(({ repetition }) => repetition === 0 && "failed"),
    "inconclusive",
  );
});
