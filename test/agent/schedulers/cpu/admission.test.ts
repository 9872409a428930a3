import assert from "node:assert/strict";
import fc from "fast-check";
import { admissionEdf } from "../../../../agent/schedulers/cpu/policies/admission-edf.js";
import {
  checkPredictions,
  endsOf,
  keepsPromises,
  listed,
  missesOf,
  oneOf,
  periodicTasks,
  poisson,
  predictionsOf,
  rounded,
  some,
  upTo,
  withCosts,
} from "../../../support/predictions.js";
import { holds, near } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const exact = { margin: 0, reserve: 0 };
const demandsOf = ({ signals }) =>
  signals.filter(({ name }) => name === "utilisation_demand").map(({ value }) => value);

test("admission - the printed test makes a periodic job late, and the corrected one rejects instead", (t) => {
  const setting = settingOf([task("p", 5, 10), listed("a", 2, 4, [0, 2, 4])], 10);
  const printed = onVirtualClock(admissionEdf, { ...exact, admission_test: "printed" }, setting);
  t.deepEqual([demandsOf(printed), endsOf(printed, "a"), endsOf(printed, "p")], [[0.5, 0.5, 0.5], [2, 4, 6], [11]]);
  const corrected = onVirtualClock(admissionEdf, exact, setting);
  t.deepEqual(
    [demandsOf(corrected), endsOf(corrected, "a"), endsOf(corrected, "p")],
    [[0.5, 0.75, 0.5], [2, Number.NaN, 6], [9]],
  );

  t.like(predictionsOf(admissionEdf, exact, setting).verdict, { value: 1, note: "of the jobs that are accepted" });
  const { verdict } = predictionsOf(admissionEdf, { ...exact, admission_test: "printed" }, setting);
  t.is(verdict.value, undefined);
  t.regex(verdict.note, /printed test is unsafe/);
});

test("admission - counts equal deadlines together, and guards later ones", (t) => {
  const tasks = [listed("a", 3, 10, [0, 0, 0, 0]), listed("b", 2, 3, [1]), listed("c", 1, 2, [1])];
  const seen = onVirtualClock(admissionEdf, exact, settingOf(tasks, 10));
  t.deepEqual(rounded(demandsOf(seen), 3), [0.3, 0.6, 0.9, 1.2, 1.111, 1]);
  t.deepEqual(
    seen.jobs
      .filter(({ rejected }) => rejected)
      .map(({ name }) => name)
      .sort(),
    ["a", "b"],
  );
});

const heavy = fc
  .tuple(periodicTasks({ count: [1, 3], load: [30, 110] }), some(fc.tuple(upTo(1, 3), upTo(2, 6), oneOf(2, 4)), 1, 3))
  .map(([periodic, streams]) => {
    const aperiodic = streams.map(([cost, reach, gap], index) => poisson(`a${index}`, cost, cost * reach, gap));
    return settingOf([...periodic, ...aperiodic], 120);
  });

test("admission - keeps its promises under heavy arrivals, of which it accepts a fair share", async (t) => {
  let [offered, accepted] = [0, 0];
  await keepsPromises(t, admissionEdf, fc.tuple(fc.constant(exact), heavy), ({ jobs }) => {
    const aperiodic = jobs.filter(({ name }) => name.startsWith("a"));
    offered += aperiodic.length;
    accepted += aperiodic.filter(({ rejected }) => !rejected).length;
  });
  t.true(accepted > offered / 20, `${accepted} of ${offered}`);
});

test("admission - the printed test breaks the same promises", (t) => {
  const printed = {
    ...admissionEdf,
    create: (plan, board) => admissionEdf.create({ ...plan, isPrinted: true }, board),
  };
  const broken = fc.sample(heavy, { seed: 2003, numRuns: 200 }).filter((setting) => {
    try {
      return !checkPredictions(printed, exact, setting);
    } catch (error) {
      return error instanceof assert.AssertionError;
    }
  });
  t.true(broken.length >= 10, `${broken.length}`);
});

const uncertain = withCosts("p", 10, [
  [1, 0.5],
  [2, 0.4],
  [3.5, 0.1],
]);

test("admission - a statistical budget is the least cost that enough jobs stay within", (t) => {
  const budgetOf = (options) =>
    admissionEdf.plan({ ...exact, ...options }, settingOf([uncertain], 10)).budgetsNs[0] / MS;
  t.deepEqual(
    [0.5, 0.49, 0.1, 0.09].map((epsilon) => budgetOf({ epsilon })),
    [1, 2, 2, 3.5],
  );
  t.deepEqual(
    [budgetOf({}), budgetOf({ guarantee: "deterministic", epsilon: 0.5 }), budgetOf({ margin: MS })],
    [3.5, 3.5, 4.5],
  );
});

test("admission - loses the share that it predicts, and less if overruns get a second chance or the slack", (t) => {
  const setting = settingOf([uncertain, poisson("a", 2, 12, 20)], 20_000);
  const options = { ...exact, epsilon: 0.1 };
  const { values, verdict } = predictionsOf(admissionEdf, options, setting);
  t.deepEqual([rounded(values("loss_bound"), 9), verdict.value], [[0.1, 0], undefined]);
  const [drop, resubmit, slack] = ["drop", "resubmit", "slack"].map((excess) =>
    missesOf(onVirtualClock(admissionEdf, { ...options, excess }, setting), "p"),
  );
  near(t, drop, 200, 0.2);
  t.true(resubmit < drop / 4 && slack < drop / 4, `${resubmit} and ${slack} of ${drop}`);
});

test("admission - however overruns are handled, no job within its budget is lost and none is late", (t) =>
  holds(t, [heavy, oneOf("drop", "resubmit", "slack"), upTo(1, 1000)], (given, excess, seed) => {
    const tasks = given.tasks.map((one) => ({ ...one, minCostNs: one.maxCostNs / 4, maxCostNs: one.maxCostNs * 1.5 }));
    const [options, setting] = [
      { ...exact, epsilon: 0.5, excess },
      { ...given, tasks },
    ];
    const { jobs, plan } = checkPredictions(admissionEdf, options, setting, seed);
    if (predictionsOf(admissionEdf, options, setting).values("loss_bound")[0] === undefined) return;
    assert.ok(jobs.every((job) => job.rejected || !job.missed || job.costNs > plan.budgetsNs[job.task]));
  }));
