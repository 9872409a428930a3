// The policies on a machine like a real one: its dispatcher is late, budgets are overshot, and at times all stands still.

import { Engine } from "../../../../agent/schedulers/cpu/dispatch/engine.js";
import { policies } from "../../../../agent/schedulers/cpu/policies/catalog.js";
import { NO_DEADLINE_NS } from "../../../../agent/schedulers/cpu/tasks/task.js";
import { uniformAt } from "../../../../base/random.js";
import { poisson } from "../../../support/predictions.js";
import test from "../../../support/test.js";
import { MS, settingOf, task } from "../../../support/virtual.js";

const STALLS_NS = [300 * MS, 707 * MS];

function onRoughMachine(spec, options, setting) {
  const plan = spec.plan(options, setting);
  const engine = new Engine({
    ...setting,
    seeds: [1, 2, 3, 4],
    createPolicy: (board) => spec.create(plan, board),
    signal: () => ({ value: 0, record: () => undefined }),
  });
  const [jobs, stalls] = [[], [...STALLS_NS]];
  const used = setting.tasks.map(() => 0);
  for (let turn = 0; !engine.isDone && engine.nowNs < setting.durationNs; turn++) {
    engine.step();
    for (let job = engine.takeEnded(); job; job = engine.takeEnded()) {
      jobs.push({ ...job });
      engine.recycle(job);
    }
    const [job] = engine.running;
    const startNs = engine.nowNs + 20_000;
    const alarmNs = Math.max(engine.nextEventNs, startNs) + 30_000 + Math.floor(70_000 * uniformAt(1, turn));
    const endNs = job ? startNs + job.costNs - job.executedNs : Number.POSITIVE_INFINITY;
    const nextNs = Math.min(alarmNs, endNs);
    if (job) {
      job.chargeNs = nextNs - startNs;
      job.endNs = endNs === nextNs ? endNs : Number.NaN;
      used[job.task] += engine.nowNs >= 1000 * MS ? job.chargeNs : 0;
    }
    engine.nowNs = nextNs + (nextNs > stalls[0] && stalls.shift() ? 50 * MS : 0);
  }
  return { jobs, used };
}

const budget = { runtime: 2 * MS, period: 8 * MS };
const flood = poisson("flood", 3, NO_DEADLINE_NS / MS, 4);
const cases = {
  edf: [{ ties: "random", hopeless: "drop" }, task("third", 3, 12)],
  llf: [{}, task("third", 3, 12)],
  harmonic: [{}, task("greedy", 7, 8, 8, { declaredCostNs: MS }), 0.25],
  "boosting-edf": [{}, task("third", 3, 12)],
  "admission-edf": [{ excess: "slack" }, poisson("flood", 3, 20, 4, { declaredCostNs: 2 * MS })],
  "sporadic-server": [budget, flood, 0.25],
  "deferrable-server": [budget, flood, 0.25],
  "total-bandwidth-server": [budget, flood],
  "two-speed": [{ power_budget: { place: 0.5 }, gamma: 0.5 }, poisson("soft", 3, NO_DEADLINE_NS / MS, 20)],
};

for (const [name, spec] of policies) {
  test(`${name} - is back in time after stalls, and overshoots do not add up`, (t) => {
    const [options, other, share] = cases[name];
    const setting = settingOf([task("a", 3.5, 16), task("b", 7.5, 32), other], 2000);
    const { jobs, used } = onRoughMachine(spec, options, setting);
    const later = jobs.filter(({ task, releaseNs }) => task < 2 && releaseNs >= 1000 * MS);
    t.true(later.length > 85);
    t.deepEqual(
      later.filter(({ endNs, deadlineNs }) => !(endNs <= deadlineNs)),
      [],
    );
    if (share) t.true(Math.abs(used[2] / (1000 * MS) - share) < 0.015, `${used[2]} ns`);
  });
}
