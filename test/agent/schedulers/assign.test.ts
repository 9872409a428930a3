import { experimentOf, planOf } from "../../support/plans.js";
import { periodic } from "../../support/rtbed.js";
import test from "../../support/test.js";

const tasks = [
  { name: "slow", cost: "1ms", period: "50ms", deadline: "5ms" },
  { name: "fast", cost: "2ms", period: "10ms" },
  { name: "twin", cost: "0", period: "10ms" },
];

function schedulingOf(scheduler, workloads = {}, ownTasks = tasks) {
  const threads = experimentOf(periodic(ownTasks, { scheduler, workloads })).workloads.flatMap(
    ({ roles }) => roles[0].threads,
  );
  return Object.fromEntries(threads.map(({ name, scheduling }) => [name, scheduling]));
}

const prioritiesOf = (...args) => Object.values(schedulingOf(...args)).map(({ priority }) => priority);

test("schedulers - rm ranks by period and dm by deadline, with ties in the file's order", (t) => {
  t.deepEqual(prioritiesOf("rm"), [48, 50, 49]);
  t.deepEqual(prioritiesOf({ policy: "dm", priority: 90 }), [90, 89, 88]);
});

test("schedulers - rm ranks across the workloads of a node, and threads without a period last", (t) => {
  const workloads = {
    v: { type: "periodic", scheduler: "rm", tasks: [{ name: "mid", cost: "1ms", period: "20ms" }] },
    s: { type: "stress", scheduler: "rm", cpu: 2 },
  };
  t.deepEqual(prioritiesOf("rm", workloads), [47, 50, 49, 48, 46, 46]);
  t.throws(() => schedulingOf({ policy: "rm", priority: 2 }), { message: /runs out of priorities below 2/ });
});

test("schedulers - the more specific setting wins", (t) => {
  const own = [{ ...tasks[0], priority: 70 }, ...tasks.slice(1)];
  const scheduler = {
    policy: "fifo",
    priority: 20,
    cpus: "0-1",
    roles: { tasks: { priority: 30 }, fast: { policy: "rr", cpus: 3 } },
  };
  t.like(schedulingOf(scheduler, {}, own), {
    slow: { policy: "fifo", priority: 70, cpus: [0, 1] },
    fast: { policy: "rr", priority: 30, cpus: [3] },
  });
  t.is(schedulingOf({ policy: "fifo", roles: { slow: { priority: 9 } } }, {}, own).slow.priority, 9);
  t.deepEqual(prioritiesOf({ policy: "rm", roles: { fast: { priority: 9 } } }, {}, own), [48, 50, 49]);
});

test("schedulers - deadline reserves a task's cost with a margin, or what the file says", (t) => {
  t.like(schedulingOf("deadline").slow, { runtimeNs: 1_250_000, deadlineNs: 5e6, periodNs: 50e6 });
  t.like(schedulingOf({ policy: "deadline", runtime: "3ms" }).fast, {
    runtimeNs: 3e6,
    deadlineNs: 10e6,
    periodNs: 10e6,
  });
  t.throws(() => schedulingOf({ policy: "deadline", runtime: "6ms" }), {
    message: /runtime ≤ deadline ≤ period.*"slow"/,
  });
  t.throws(() => schedulingOf("other", { s: { type: "stress", scheduler: "deadline", cpu: 1 } }), {
    message: /needs a reservation/,
  });
});

test("schedulers - a setting that no policy of the sweep reads gets a warning", (t) => {
  const warningsOf = (policy) =>
    planOf(periodic(tasks, { scheduler: { policy: "$policy", priority: 60 }, sweep: { policy } })).warnings;
  t.deepEqual(warningsOf(["other", "fifo"]), []);
  t.regex(warningsOf(["other", "batch"]).join("\n"), /^lab.yaml:\d+:\d+ priority is ignored: .* policy other$/);
});
