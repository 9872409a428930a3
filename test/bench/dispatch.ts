// The user-space dispatcher: its latency beside SCHED_DEADLINE's, and how a decision's cost grows with the tasks.
import { readCpus } from "../../agent/host/scheduling.js";
import { Engine } from "../../agent/schedulers/cpu/dispatch/engine.js";
import { VirtualMachine } from "../../agent/schedulers/cpu/dispatch/virtual-clock.js";
import { edf } from "../../agent/schedulers/cpu/policies/edf.js";
import { generateTasks } from "../../agent/schedulers/cpu/tasks/generation.js";
import { periodic, User } from "../support/rtbed.js";
import { alternate, fixed, passed, verdict } from "./report.js";

const CPU = readCpus(process.pid).at(-1);
const DECISIONS = 1_000_000;
const [FEW, MANY] = [32, 1024];

export async function dispatch() {
  const user = await new User().up();
  try {
    // Without throttling the kernel lets a deadline thread be pinned, so both run on the same CPU.
    const keys = (policy) => ({ duration: "3s", tuning: { rt_throttling: "off" }, scheduler: { policy, cpus: [CPU] } });
    const under = (policy) => async () =>
      (await passed(user.run(periodic([{ name: "a", cost: "50us", period: "2ms" }], keys(policy))))).metric("wakeup")
        .p50;
    const { ours, theirs, ratio, spread } = await alternate(9, under("edf"), under("deadline"));
    const figure = `median release to start ${fixed(ours / 1e3, 1)} µs, SCHED_DEADLINE ${fixed(theirs / 1e3, 1)} µs`;
    verdict(`${figure}: ratio ${fixed(ratio)}; ${spread}`, "at most 2", ratio <= 2);
  } finally {
    await user.rtbed("down");
  }
}

function nanosecondsPerDecision(count) {
  const periods = { minPeriodNs: 10e6, maxPeriodNs: 100e6, stepNs: 1000 };
  const tasks = generateTasks({ count, utilisation: 0.95, deadline: 1, seed: 1, ...periods });
  const setup = { tasks, overrun: "queue", cores: 1, warmupNs: 0, durationNs: 1e13, seeds: [0, ...tasks.keys()] };
  const engine = new Engine({ ...setup, createPolicy: (board) => edf.create({}, board) });
  const machine = new VirtualMachine(engine);
  const start = performance.now();
  for (let decision = 0; decision < DECISIONS; decision++) {
    if (!machine.advance()) throw new Error("the task set ended early");
    for (let job = engine.takeEnded(); job; job = engine.takeEnded()) engine.recycle(job);
  }
  return ((performance.now() - start) * 1e6) / DECISIONS;
}

export async function decision() {
  const { ours, theirs, ratio, spread } = await alternate(
    9,
    () => nanosecondsPerDecision(MANY),
    () => nanosecondsPerDecision(FEW),
  );
  const limit = Math.log(MANY) / Math.log(FEW);
  const figure = `a decision takes ${fixed(theirs, 0)} ns with ${FEW} tasks and ${fixed(ours, 0)} ns with ${MANY}`;
  verdict(
    `${figure}: ratio ${fixed(ratio)}; ${spread}`,
    `at most ${fixed(limit)}, that of the logarithms`,
    ratio <= limit,
  );
}
