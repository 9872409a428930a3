// The split of responses, on traces whose every time is known.
import assert from "node:assert/strict";
import fc from "fast-check";
import { sum } from "../../../../base/collections.js";
import { perfettoTrace } from "../../../../controller/analysis/trace/perfetto.js";
import { explained, FakeKernel, IDLE, readerOf, schedule, tasksOf } from "../../../support/kernel-traces.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";

const RUNNER = { id: 100, name: "node" };
const own = (id, name, priority) => ({ id, name, priority, process: RUNNER });
const cast = () => ({
  high: own(101, "high", 30),
  middle: own(102, "middle", 20),
  low: own(103, "low", 10),
  hog: { id: 201, name: "spinner", priority: 90, process: { id: 200, name: "backup" } },
});
const NONE = Number.NaN;

function threeTasks(offset, options = {}) {
  const [a, b, c] = [own(101, "A", 3), own(102, "B", 2), own(103, "C", 1)];
  const every = (period, first, thread, pieces) =>
    Array.from({ length: 30_000 / period }, (_, k) => ({ thread, release: first + k * period, pieces }));
  const jobs = [
    ...every(5000, offset, a, [[3, 1000]]),
    ...every(10_000, offset, b, [[2, 2000]]),
    ...every(15_000, 0, c, [
      [3, 500],
      [1, 2500],
    ]),
  ];
  const kernel = new FakeKernel(options);
  schedule(jobs, 20, kernel);
  return kernel.machine(30_000, tasksOf(jobs));
}

const responsesOf = (rows) => rows.map((row) => sum(Object.values(row)));

for (const long of [8, 4]) {
  test(`split - Terrasa and Bernat's three tasks under a ceiling, from a ${8 * long}-bit kernel`, (t) => {
    const late = explained(threeTasks(80, { long }), { durationNs: 30e6 });
    const usual = { computation: 2000, interference: 1000 };
    t.deepEqual(late.rows[1], [{ ...usual, blocking: 420 }, usual, usual]);
    t.deepEqual(responsesOf(late.rows[0]), [1420, 1000, 1000, 1420, 1000, 1000]);
    t.deepEqual(late.worst.find(({ labels }) => labels.task === "B").causes, [
      "A of w ran for 1 ms",
      "C of w ran for 420 µs despite its lower priority, holding the lock bus",
    ]);
    const together = explained(threeTasks(0, { long }), { durationNs: 30e6 });
    t.deepEqual(together.rows[1], [usual, usual, usual]);
    for (const { rows, cpus, tasks } of [late, together]) {
      t.deepEqual(responsesOf(rows[2]), [7000, 4000]);
      t.deepEqual(cpus, [{ cpu: 0, utilisation: 0.6 }]);
      for (const task of tasks) t.like(task, { largestError: 0, computationOverCost: 1 });
    }
  });
}

test("split - of any task set, the parts add up, computation is the cost, and the top task meets no interference", (t) => {
  const job = fc.tuple(fc.nat(2), fc.nat(60), fc.integer({ min: 1, max: 9 }), fc.nat(4));
  return holds(
    t,
    [fc.uniqueArray(job, { minLength: 1, maxLength: 40, selector: ([task, release]) => `${task} ${release}` })],
    (drawn) => {
      const threads = [1, 2, 3].map((priority) => own(100 + priority, `t${priority}`, priority));
      const jobs = drawn.map(([task, release, cost, hold]) => ({
        thread: threads[task],
        release: release * 10,
        pieces: [[task + 1, cost * 10], ...(hold > 0 ? [[3, hold * 10]] : [])],
      }));
      const kernel = new FakeKernel();
      schedule(jobs, 10, kernel);
      const tasks = tasksOf(jobs);
      const { rows } = explained(kernel.machine(10_000, tasks));
      for (const [index, { thread, jobs }] of tasks.entries()) {
        assert.deepEqual(
          responsesOf(rows[index]),
          jobs.map(([release, , end]) => end - release),
        );
        assert.deepEqual(
          rows[index].map(({ computation }) => computation),
          jobs.map(([, , , cost]) => cost),
        );
        assert(
          rows[index].every((row) =>
            thread.priority === 3 ? !row.interference : thread.priority > 1 || !row.blocking,
          ),
        );
      }
    },
  );
});

test("split - a trace that disagrees with the threads' own times fails the check", (t) => {
  const outcomeOf = (change) => {
    const machine = threeTasks(80);
    change(machine);
    return explained(machine).tasks[0];
  };
  for (const shiftNs of [-30e3, 30e3]) {
    const { jobs, largestError } = outcomeOf(({ tasks }) =>
      Object.assign(tasks[0], { zeroNs: shiftNs, columns: { ...tasks[0].columns, cost: -1 } }),
    );
    t.like(jobs, { split: 0, mismatched: 6 });
    t.is(largestError, 0.03);
  }
  t.like(outcomeOf(({ tasks }) => Object.assign(tasks[0], { zeroNs: 5e3 })).jobs, { split: 6 });
  t.like(outcomeOf(({ tasks }) => Object.assign(tasks[0], { threadId: 102 })).jobs, { split: 0 });

  const { high } = cast();
  const kernel = new FakeKernel().wake(0, high).run(0, high).run(1000, IDLE, "asleep");
  const short = explained(kernel.machine(2000, [{ thread: high, jobs: [[0, 0, 1000, 1100]] }]));
  t.deepEqual(short.rows[0], [{ unexplained: 1 }]);
});

test("split - release latency ends at the waking, and a foreign process is named", (t) => {
  const { high, hog } = cast();
  const kernel = new FakeKernel().wake(0, hog).run(0, hog).wake(1040, high).run(9000, IDLE, "ended");
  kernel.run(9010, high).interrupt(9500, 9600, 17, "eth0").run(11_100, IDLE, "asleep");
  const jobs = [
    [1000, 9015, 10_110, 1000],
    [6000, 10_110, 11_100, 990],
  ];
  const { rows, worst } = explained(kernel.machine(20_000, [{ thread: high, jobs, deadline: 5000 }]));
  t.deepEqual(rows[0], [
    { release_latency: 40, interference: 8060, idle_wait: 10, computation: 1000 },
    { backlog: 4110, computation: 990 },
  ]);
  t.is(worst.length, 1);
  t.like(worst[0], {
    job: 0,
    missed: true,
    causes: ["thread spinner of the foreign process backup (pid 200) ran for 7.96 ms"],
  });
  t.like(worst[0].culprits, [
    { thread: "spinner", threadId: 201, process: "backup", processId: 200, workload: null, ns: 7960e3 },
    { thread: "irq 17 (eth0)", threadId: null, part: "interference", ns: 100e3 },
  ]);
  const { lanes, phases } = worst[0].timeline;
  t.deepEqual(
    lanes.map(({ thread }) => thread),
    ["high", "irq 17 (eth0)", "spinner"],
  );
  t.deepEqual(lanes[2].spans, [[0, 9000e3, 0]]);
  t.deepEqual(phases.slice(0, 2), [
    [1000e3, 1040e3, "release_latency"],
    [1040e3, 9000e3, "interference"],
  ]);
});

test("split - a process that is born during the trace is named too", (t) => {
  const { high, hog } = cast();
  const [child, worker] = [
    { id: 300, name: "gzip", priority: 90 },
    { id: 301, name: "worker", priority: 90 },
  ];
  const kernel = new FakeKernel()
    .run(0, hog)
    .emit(1, 0, "birth", { pid: 300, comm: "spinner" })
    .run(2, child, "asleep");
  kernel.emit(3, 0, "birth", { pid: 301, comm: "gzip", clone_flags: 0x10000 }).run(4, worker, "asleep");
  kernel.wake(10, high).run(510, high, "ended").run(610, IDLE, "asleep");
  const { worst } = explained(kernel.machine(1000, [{ thread: high, jobs: [[10, 510, 610, 100]] }]));
  t.like(worst[0].culprits[0], { thread: "worker", process: "gzip", processId: 300 });
});

test("split - what a workload's process has started is not foreign", (t) => {
  const { high, low } = cast();
  const before = { id: 300, name: "make", priority: 90, process: { id: 300, name: "make", parent: RUNNER.id } };
  const during = { id: 301, name: "cc", priority: 90 };
  const kernel = new FakeKernel().run(0, low).emit(1, 0, "birth", { pid: 301, comm: "low" }).run(2, during, "asleep");
  kernel.wake(10, high).run(310, before, "ended").run(510, high, "asleep").run(610, IDLE, "asleep");
  const { worst } = explained(kernel.machine(1000, [{ thread: high, jobs: [[10, 510, 610, 100]] }]));
  t.deepEqual(worst[0].causes, ["cc of w ran for 300 µs", "make of w ran for 200 µs"]);
});

test("split - sleep on a lock is blocking, by its holder and whoever keeps that off the CPU", (t) => {
  const { high, middle, low } = cast();
  const kernel = new FakeKernel().wake(0, low).run(0, low).wake(100, high).run(100, high).run(200, low, "asleep");
  kernel.wake(300, middle).run(300, middle).run(5300, low, "asleep");
  kernel.wake(5700, high, { byThread: true }).run(5700, high).run(6000, low, "asleep").run(6100, IDLE, "asleep");
  const { rows, worst } = explained(
    kernel.machine(9000, [
      { thread: high, jobs: [[100, 100, 6000, 400]], deadline: 2000, holds: [["bus", 5700, 5900]] },
      { thread: low, jobs: [[0, 0, 6100, 700]], holds: [["bus", 50, 5700]] },
    ]),
  );
  t.deepEqual(rows[0], [{ computation: 400, blocking: 5500 }]);
  t.deepEqual(worst[0].causes, [
    "low of w held the lock bus for 5.5 ms, while middle of w kept it off the CPU for 5 ms",
  ]);
});

test("split - an inherited priority does not turn blocking into interference, for a foreign thread either", (t) => {
  const { high, middle } = cast();
  const holder = { id: 400, name: "logger", priority: 0, process: { id: 400, name: "logger" } };
  const kernel = new FakeKernel()
    .run(0, holder)
    .wake(100, high)
    .run(100, high)
    .boost(200, holder, 30)
    .run(200, holder, "asleep");
  kernel
    .wake(300, middle)
    .interrupt(400, 400, 1, "x")
    .run(500, holder)
    .boost(900, holder)
    .wake(900, high, { byThread: true })
    .run(900, high);
  kernel.run(1000, middle, "asleep").run(1100, holder, "asleep");
  const { rows } = explained(
    kernel.machine(2000, [
      { thread: high, jobs: [[100, 100, 1000, 200]] },
      { thread: middle, jobs: [[300, 1000, 1100, 100]] },
    ]),
  );
  t.deepEqual(rows, [[{ computation: 200, blocking: 700 }], [{ computation: 100, blocking: 600, interference: 100 }]]);
});

test("split - a lock that is handed on is charged to each holder in turn", (t) => {
  const { high, middle, low } = cast();
  const kernel = new FakeKernel().run(0, low).wake(100, middle).run(100, middle).run(200, low, "asleep");
  kernel.wake(300, high).run(300, high).run(400, low, "asleep").wake(900, high, { byThread: true }).run(900, high);
  kernel.wake(1100, middle, { byThread: true }).run(1100, middle, "asleep").run(1200, low, "asleep");
  const { rows, worst } = explained(kernel.machine(2000, [{ thread: middle, jobs: [[100, 100, 1200, 200]] }]));
  t.deepEqual(rows[0], [{ computation: 200, blocking: 700, interference: 200 }]);
  t.deepEqual(
    worst[0].culprits.map(({ thread, did }) => `${thread} ${did}`),
    ["low held", "high held", "high delayed"],
  );
});

test("split - a timer's sleep is suspension, a stop is a part of its own, and a migration is followed", (t) => {
  const { high, hog } = cast();
  const kernel = new FakeKernel({ cpus: 2 })
    .run(0, hog, "preempted", 1)
    .wake(0, high)
    .run(0, high)
    .run(100, IDLE, "asleep");
  kernel.wake(400, high).run(400, high).run(500, IDLE, "stopped").wake(1500, high, { cpu: 1 });
  kernel.emit(1700, 1, "migrate", { pid: high.id, dest_cpu: 0 }).run(1750, high).run(1850, IDLE, "asleep");
  const { rows, worst } = explained(kernel.machine(2000, [{ thread: high, jobs: [[0, 0, 1850, 300]], cpus: [0, 1] }]));
  t.deepEqual(rows[0], [{ computation: 300, suspension: 300, stopped: 1000, interference: 200, idle_wait: 50 }]);
  t.deepEqual(worst[0].causes.slice(0, 2), ["its process was stopped for 1 ms", "it slept for 300 µs"]);
});

test("split - a job that a dispatcher has not chosen meets interference, whatever the kernel's priorities", (t) => {
  const { high: chosen, low: waiting, middle: dispatcher } = cast();
  [chosen.priority, waiting.priority, dispatcher.priority] = [49, 50, 51];
  const kernel = new FakeKernel()
    .wake(20, dispatcher)
    .run(20, dispatcher)
    .wake(25, chosen, { byThread: true })
    .run(30, chosen, "asleep");
  kernel
    .wake(1030, dispatcher, { byThread: true })
    .run(1030, dispatcher, "asleep")
    .wake(1035, waiting, { byThread: true });
  kernel.run(1040, waiting, "asleep").run(1540, IDLE, "asleep");
  const task = { thread: waiting, jobs: [[0, 1040, 1540, 500]], dispatcherId: dispatcher.id };
  const { rows, worst } = explained(kernel.machine(2000, [task]));
  t.deepEqual(rows[0], [{ release_latency: 20, interference: 1020, computation: 500 }]);
  t.deepEqual(worst[0].causes, ["high of w ran for 1 ms"]);
});

test("split - a dropped job has no parts, and is explained up to its deadline", (t) => {
  const { high, hog } = cast();
  const kernel = new FakeKernel()
    .wake(0, high)
    .run(0, high)
    .wake(100, hog)
    .run(100, hog)
    .run(3000, high, "asleep")
    .run(3010, IDLE, "asleep");
  const jobs = [
    [0, 0, NONE, 500],
    [1000, NONE, NONE, 500],
  ];
  const { rows, tasks, worst } = explained(kernel.machine(4000, [{ thread: high, jobs, deadline: 1000 }]));
  t.deepEqual(rows[0], [{}, {}]);
  t.like(tasks[0].jobs, { dropped: 2, split: 0 });
  t.like(worst, [
    { job: 1, responseNs: null, parts: { interference: 1000e3 }, culprits: [{ process: "backup" }] },
    { job: 0, parts: { computation: 100e3, interference: 900e3 } },
  ]);
});

test("split - the last job of a warm-up is backlog to the first that counts", (t) => {
  const { high } = cast();
  const kernel = new FakeKernel().wake(-500, high).run(-500, high).run(500, IDLE, "asleep");
  const { rows } = explained(kernel.machine(1000, [{ thread: high, jobs: [[0, 300, 500, 200]], isWarm: true }]));
  t.deepEqual(rows[0], [{ backlog: 300, computation: 200 }]);
});

for (const isMarked of [true, false]) {
  test(`split - jobs that span lost events are left out, when the kernel ${isMarked ? "marks" : "does not mark"} the loss`, (t) => {
    const { high, hog } = cast();
    const kernel = new FakeKernel();
    const job = (at) =>
      kernel
        .wake(at, high)
        .run(at, high)
        .run(at + 100, IDLE, "asleep");
    job(0).wake(1000, high).run(1000, high);
    kernel
      .lose(() => kernel.run(1020, hog), { isMarked })
      .run(1500, high, "asleep")
      .run(1580, IDLE, "asleep");
    job(2000);
    job(3000);
    const jobs = [
      [0, 0, 100, 100],
      [1000, 1000, 1580, 100],
      [2000, 2000, 2100, 100],
      [3000, 3000, 3100, 100],
    ];
    const { rows, tasks } = explained(kernel.machine(3050, [{ thread: high, jobs }]));
    t.deepEqual(rows[0], [{ computation: 100 }, { unexplained: 1 }, { computation: 100 }, { unexplained: 1 }]);
    t.like(tasks[0].jobs, { split: 2, lost: 1, untraced: 1, mismatched: 0 });
  });
}

test("pages - times stay exact over long steps, a year after boot, however the bytes come, and damage is found", (t) => {
  const { high } = cast();
  const kernel = new FakeKernel({ long: 4, originNs: 2 ** 55 });
  const jobs = Array.from({ length: 3000 }, (_, k) => [k * 200_001, k * 200_001 + 7, k * 200_001 + 107 + (k % 2), 100]);
  for (const [release, start, end] of jobs)
    kernel
      .wake(release + 3, high)
      .run(start, high)
      .run(end, IDLE, "asleep");
  const machine = kernel.machine(1e9, [{ thread: high, jobs }]);
  const expected = jobs.map((_, k) => ({ release_latency: 3, idle_wait: 4, computation: 100 + (k % 2) }));
  for (const most of [1001, 1e9])
    t.deepEqual(explained({ ...machine, trace: kernel.trace(1e9, most) }).rows[0], expected);
  const cut = { ...machine.trace, open: () => readerOf(machine.trace.bytes[0].subarray(0, 10_000)) };
  t.throws(() => explained({ ...machine, trace: cut }), { message: "the trace of CPU 0 is cut short" });
});

test("timeline - it stays small however long the job is", (t) => {
  const { high, hog } = cast();
  const kernel = new FakeKernel().wake(0, high).run(0, high);
  for (let k = 1; k <= 5000; k++)
    kernel
      .wake(k * 10, hog)
      .run(k * 10, hog)
      .run(k * 10 + 5, high, "asleep");
  kernel.run(60_000, IDLE, "asleep");
  const [{ timeline, culprits }] = explained(
    kernel.machine(70_000, [{ thread: high, jobs: [[0, 0, 60_000, 0]] }]),
  ).worst;
  t.deepEqual(
    [timeline.phases.length, sum(timeline.lanes.map(({ spans }) => spans.length)), timeline.omitted],
    [1000, 1000, 18_002],
  );
  t.is(culprits[0].ns, 25e6);
});

test("perfetto - each track has a name, and slices that do not overlap", (t) => {
  const { traceEvents } = JSON.parse([...perfettoTrace([threeTasks(80), threeTasks(0)])].join(""));
  const tracks = traceEvents.filter(({ name }) => name === "thread_name");
  t.deepEqual(
    tracks.slice(0, 2).map(({ args }) => args.name),
    ["CPU 0", "w task=A on n1"],
  );
  t.is(new Set(tracks.map(({ tid }) => tid)).size, 8);
  const slicesOf = (track) => traceEvents.filter(({ ph, tid }) => ph === "X" && tid === track.tid);
  for (const slices of tracks.map(slicesOf))
    t.true(slices.every(({ ts }, at) => ts >= (at && slices[at - 1].ts + slices[at - 1].dur)));
  t.like(slicesOf(tracks[0]), [
    { name: "C", ts: 0, dur: 500 },
    { name: "A", ts: 500, dur: 1000 },
  ]);
  t.is(sum(slicesOf(tracks[0]).map(({ dur }) => dur)), 18_000);
  t.like(slicesOf(tracks[2])[0], { ts: 80, dur: 3420, args: { blocking_ns: 420e3 } });
});

test("split - a wait for a lock that times out is blocking too, by the holder that the tasks recorded", (t) => {
  const { high, low } = cast();
  const kernel = new FakeKernel().wake(0, low).run(0, low).wake(100, high).run(100, high).run(200, low, "asleep");
  kernel.wake(1110, high).run(1110, high).run(1120, low, "asleep").run(3000, IDLE, "asleep");
  const machine = kernel.machine(4000, [
    { thread: high, jobs: [[100, 100, NONE, 400]], deadline: 1000, holds: [["bus", NONE, NONE, 190]] },
    { thread: low, jobs: [[0, 0, 3000, 2800]], holds: [["bus", 50, 2900]] },
  ]);
  t.like(explained(machine).worst[0], { responseNs: null, causes: ["low of w held the lock bus for 900 µs"] });
});

test("split - a refused job whose row comes early does not hide the job that was running", (t) => {
  const { high, hog } = cast();
  const kernel = new FakeKernel().wake(0, high).run(0, high).wake(100, hog).run(100, hog).run(300, high, "asleep");
  kernel.run(900, IDLE, "asleep").wake(1020, high).run(1020, high).run(1120, IDLE, "asleep");
  const jobs = [
    [400, NONE, NONE, 100],
    [600, NONE, NONE, 100],
    [0, 0, 900, 700],
    [1000, 1020, 1120, 100],
  ];
  const { rows } = explained(kernel.machine(9000, [{ thread: high, jobs, deadline: 5000 }]));
  t.deepEqual(rows[0], [{ computation: 700, interference: 200 }, {}, {}, { release_latency: 20, computation: 100 }]);
});
