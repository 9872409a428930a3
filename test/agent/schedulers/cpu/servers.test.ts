import assert from "node:assert/strict";
import fc from "fast-check";
import { stretchOf } from "../../../../agent/schedulers/cpu/analysis/energy.js";
import { deferrableServer } from "../../../../agent/schedulers/cpu/policies/deferrable-server.js";
import { sporadicServer } from "../../../../agent/schedulers/cpu/policies/sporadic-server.js";
import { totalBandwidthServer } from "../../../../agent/schedulers/cpu/policies/total-bandwidth-server.js";
import { twoSpeed } from "../../../../agent/schedulers/cpu/policies/two-speed.js";
import { NO_DEADLINE_NS } from "../../../../agent/schedulers/cpu/tasks/task.js";
import {
  endsOf,
  keepsPromises,
  listed,
  oneOf,
  periodicTasks,
  poisson,
  predictionsOf,
  rounded,
  some,
  upTo,
} from "../../../support/predictions.js";
import { holds, near } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const NEVER = NO_DEADLINE_NS / MS;
const budget = (runtime, period) => ({ runtime: runtime * MS, period: period * MS });

test("servers - a deferrable one runs two budgets back to back, and a sporadic one does not", (t) => {
  const setting = settingOf([listed("burst", 4, NEVER, [3]), task("p", 4, 10, 7, { offsetNs: 3 * MS })], 10);
  const [deferrable, sporadic] = [deferrableServer, sporadicServer].map((spec) =>
    onVirtualClock(spec, budget(2, 5), setting),
  );
  t.deepEqual([endsOf(deferrable, "burst"), endsOf(deferrable, "p")], [[7], [11]]);
  t.deepEqual([endsOf(sporadic, "burst"), endsOf(sporadic, "p")], [[10], [11]]);

  const short = settingOf([listed("burst", 4, NEVER, [3]), task("p", 3, 10, 6, { offsetNs: 3 * MS })], 10);
  t.deepEqual(endsOf(onVirtualClock(deferrableServer, budget(2, 5), short), "p"), [10]);
  t.deepEqual(endsOf(onVirtualClock(sporadicServer, budget(2, 5), short), "p"), [8]);
  t.is(predictionsOf(deferrableServer, budget(2, 5), short).values("response_bound", MS)[1], 7);
  t.is(predictionsOf(sporadicServer, budget(2, 5), short).values("response_bound", MS)[1], 5);
});

test("sporadic server - each part of the budget comes back a period after it was wanted", (t) => {
  const seen = onVirtualClock(
    sporadicServer,
    budget(3, 10),
    settingOf([listed("a", 1, NEVER, [1]), listed("b", 5, NEVER, [4])], 10),
  );
  t.deepEqual(
    seen.stretches.filter(({ on }) => on[0]).map(({ from, to }) => [from, to]),
    [
      [1, 2],
      [4, 6],
      [11, 12],
      [14, 16],
    ],
  );
});

test("total bandwidth server - a deadline follows the last by the cost over the bandwidth", (t) => {
  const tasks = [task("p", 3, 6), task("q", 2, 8), listed("a", 1, NEVER, [3, 14]), listed("b", 2, NEVER, [9])];
  const { plan, jobs } = onVirtualClock(totalBandwidthServer, {}, settingOf(tasks, 24));
  t.is(plan.bandwidth, 0.25);
  t.deepEqual(
    jobs.filter(({ task }) => task >= 2).map(({ urgency, end }) => [urgency / MS, end]),
    [
      [7, 4],
      [17, 13],
      [21, 17],
    ],
  );
});

test("servers - refuse a budget that makes no sense", (t) => {
  const setting = settingOf([task("p", 10, 10), poisson("a", 1, NEVER, 10)], 100);
  t.throws(() => sporadicServer.plan({ runtime: MS }, setting), { message: /needs a budget/ });
  t.throws(() => deferrableServer.plan(budget(6, 5), setting), {
    message: /runtime, 6ms, is longer than its period, 5ms/,
  });
  t.throws(() => totalBandwidthServer.plan({}, setting), { message: /leave the server no bandwidth/ });
});

const aperiodicTasks = some(
  fc.record({
    kind: oneOf("flood", "liar", "listed", "listed", "spaced"),
    cost: oneOf(0.25, 1, 2, 5),
    at: some(upTo(0, 150), 1, 12),
    deadline: oneOf(NEVER, NEVER, NEVER, 60),
  }),
  1,
  2,
).map((drawn) =>
  drawn.map(({ kind, cost, at, deadline }, index) => {
    const name = `a${index}`;
    if (kind === "listed")
      return listed(
        name,
        cost,
        deadline,
        at.toSorted((a, b) => a - b),
      );
    if (kind === "spaced") return task(name, cost, 0, deadline, { gaps: { minNs: 12 * MS, maxNs: 14 * MS } });
    return poisson(name, cost, deadline, 12, kind === "liar" ? { declaredCostNs: MS / 4 } : { minCostNs: MS / 8 });
  }),
);

for (const spec of [sporadicServer, deferrableServer, totalBandwidthServer]) {
  test(`${spec.name} - keeps its promises, whatever the aperiodic jobs do`, (t) => {
    const reservations = oneOf(budget(1, 4), budget(2, 7), budget(3, 10), budget(5, 16), budget(5, 25));
    const cases = fc.tuple(
      reservations,
      periodicTasks({ load: [30, 85], grain: 0.5 }),
      aperiodicTasks,
      oneOf("queue", "queue", "abort"),
    );
    return keepsPromises(
      t,
      spec,
      cases.map(([options, periodic, aperiodic, overrun]) => [
        options,
        settingOf([...periodic, ...aperiodic], 240, { overrun }),
      ]),
    );
  });
}

const hard = [task("a", 10, 100), task("b", 60, 200), task("c", 200, 500)];
const soft = (gap) => poisson("soft", 45, NEVER, gap);
const sixty = { power_budget: { place: 0.6 }, gamma: 1 };

test("two-speed - shares a budget between the groups, and picks the modes that leave the most bandwidth", (t) => {
  const figures = predictionsOf(twoSpeed, sixty, settingOf([...hard, soft(150)], 1000)).figures("energy allocation");
  const expected = {
    least_periodic: 0.1928,
    most_periodic: 0.52,
    least_aperiodic: 0.0723,
    most_aperiodic: 0.195,
    budget: 0.53504,
    beta: 0.45,
    periodic_allowance: 0.34004,
    periodic: 0.3155,
    aperiodic_load: 0.15,
  };
  for (const [name, value] of Object.entries(expected)) near(t, figures[name], value, 1e-9);
  t.like(figures, { "mode a": "low", "mode b": "high", "mode c": "low", "fast_work soft": 1 });
  near(t, twoSpeed.plan(sixty, settingOf([...hard, soft(150)], 1000)).bandwidth, 0.35, 1e-9);
});

test("two-speed - gives the paper's loads, and cannot reach its periodic utilisation of 0.55", (t) => {
  const planOf = (options, ...tasks) => twoSpeed.plan(options, settingOf(tasks, 1000));
  const loads = [450, 112.5].map(
    (gap) => planOf({ power_budget: { watts: 9 }, gamma: 0 }, ...hard, soft(gap)).aperiodicLoad,
  );
  t.deepEqual(rounded(loads, 9), [0.1, 0.4]);
  const fine = Array.from({ length: 20 }, (_, index) => task(`t${index}`, 4, 100));
  const { bandwidth, aperiodicLoad } = planOf(sixty, ...fine, soft(150));
  t.deepEqual(rounded([1 - bandwidth, 0.45 / aperiodicLoad], 9), [0.62, 3]);

  // The ARM7D: 19.1 MIPS at 579 MIPS/W, or 30.6 at 185.
  const arm = { speedup: 30.6 / 19.1, low_power: 19.1 / 579, high_power: 30.6 / 185 };
  const [least, most] = planOf({ ...sixty, ...arm }, ...hard).periodicRange;
  t.deepEqual(rounded([1 - least / most, 1 / stretchOf(1, arm.speedup) - 1], 2), [0.68, 0.6]);
});

test("two-speed - refuses what no modes can meet, and lowers a gamma that the budget cannot pay", (t) => {
  const planOf = (options, ...tasks) => twoSpeed.plan(options, settingOf(tasks, 1000));
  t.throws(() => planOf({}, ...hard), { message: /needs a power_budget/ });
  t.throws(() => planOf({ power_budget: { watts: 0.2 } }, ...hard, soft(150)), { message: /at least 0.2651 W/ });
  t.throws(() => planOf(sixty, task("a", 21, 10)), { message: /even at the high speed/ });
  t.throws(() => planOf({ power_budget: { place: 0 } }, ...hard, soft(150)), {
    message: /need 30% of the CPU and would get 20%/,
  });
  near(t, planOf({ power_budget: { place: 0.1 } }, ...hard, soft(450)).gamma, 0.9, 1e-9);
  t.deepEqual(planOf({ power_budget: { place: 0 } }, task("a", 3, 10), task("b", 9, 10)).fastShares, [0, 1]);
  t.deepEqual(planOf({ ...sixty, high_power: 0.3 }, ...hard).fastShares, [1, 1, 1]);
  t.deepEqual(
    ["1.3W", "241 mW", "60%"].map((text) => twoSpeed.keys.power_budget.parse(text)),
    [{ watts: 1.3 }, { watts: 0.241 }, { place: 0.6 }],
  );
  for (const text of ["1.3", 2, "0W", "1MW", "120%", []]) t.false(twoSpeed.keys.power_budget.safeParse(text).success);
});

test("two-speed - finds the modes that enumeration finds", (t) =>
  holds(t, [periodicTasks({ count: [2, 7], load: [40, 100] }), upTo(0, 100)], (drawn, percent) => {
    const tasks = drawn.map((one) => ({ ...one, deadlineNs: one.periodNs }));
    const plan = twoSpeed.plan({ power_budget: { place: percent / 100 } }, settingOf(tasks, 100));
    const spares = Array.from({ length: 2 ** tasks.length }, (_, modes) => {
      let [spare, watts] = [1, 0];
      for (const [index, { minCostNs, maxCostNs, periodNs, gaps }] of tasks.entries()) {
        const isFast = (modes >> index) & 1;
        spare -= maxCostNs / periodNs / (isFast ? 2 : 1);
        watts += ((minCostNs + maxCostNs) / 2 / (periodNs + (gaps?.maxNs ?? 0) / 2)) * (isFast ? 0.65 : 0.241);
      }
      return watts <= plan.allowanceWatts + 1e-12 ? spare : -1;
    });
    assert.ok(Math.abs(Math.max(...spares) - plan.bandwidth) < 1e-9);
  }));

test("two-speed - a run uses the planned power, with the fast part of an aperiodic job first", (t) => {
  const at = Array.from({ length: 20 }, (_, index) => index * 150);
  const setting = settingOf([...hard, listed("soft", 45, NEVER, at)], 3000);
  const options = { ...sixty, gamma: 0.4 };
  const { signals } = onVirtualClock(twoSpeed, options, setting);
  const joules = signals.filter(({ name }) => name === "busy_energy").reduce((all, { value }) => all + value, 0);
  near(t, joules / 3, predictionsOf(twoSpeed, options, setting).values("planned_energy_per_second")[0], 1e-9);

  const alone = onVirtualClock(
    twoSpeed,
    { ...options, power_budget: { watts: 1 } },
    settingOf([listed("soft", 10, NEVER, [0])], 100),
  );
  t.deepEqual(
    alone.signals.filter(({ name }) => name.endsWith("_time")).map(({ name, value }) => [name, value / MS]),
    [
      ["fast_time", 2],
      ["slow_time", 6],
    ],
  );
});

test("two-speed - keeps its promises", (t) => {
  const options = fc.record({
    power_budget: oneOf({ place: 0.3 }, { place: 0.6 }, { place: 1 }),
    gamma: oneOf(0, 0.3, 1),
    speedup: oneOf(1.5, 2, 3),
  });
  const cases = fc.tuple(options, periodicTasks({ load: [50, 130] }), aperiodicTasks);
  return keepsPromises(
    t,
    twoSpeed,
    cases.map(([given, periodic, aperiodic]) => [given, settingOf([...periodic, ...aperiodic], 240)]),
  );
});
