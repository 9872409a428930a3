import { join } from "node:path";
import { CommanderError } from "commander";
import { InputError } from "../../../base/errors.js";
import { whatIfCommand } from "../../../controller/cli/what-if.js";
import { sharedLab } from "../../support/lab.js";
import { LAST_CPU, testWith } from "../../support/needs.js";
import { ROOT } from "../../support/paths.js";
import { near } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab();
const ON_ONE_CPU = { policy: "fifo", cpus: [LAST_CPU] };

const hashing = (block = "8MiB") => ({
  type: "module",
  module: join(ROOT, "examples/hashing.ts"),
  with: { block, period: "200ms" },
  scheduler: { ...ON_ONE_CPU, priority: 30 },
});
const PLANNER = { name: "planner", cost: { min: "28ms", max: "32ms" }, period: "200ms", priority: 20 };
const SENSOR = { name: "sensor", cost: "20ms", period: "100ms", priority: 50 };
const system = (tasks, keys) =>
  periodic(tasks, { duration: "4s", scheduler: ON_ONE_CPU, workloads: { hashing: hashing() }, ...keys });
const AFTER = system([{ ...PLANNER, priority: 40 }, SENSOR]);

const made = {};
async function campaign(name, experiment) {
  made[name] ??= user.measure(experiment);
  return (await made[name]).summary.dir;
}
const before = () => campaign("before", system([PLANNER], { trace: true }));
const plain = () => campaign("plain", periodic([TICK], { sweep: { n: [1, 2] }, seed: "$n", duration: "200ms" }));

async function ask(dir, experiment, ...args) {
  const { code, out, err } = await user.rtbed("what-if", dir, user.save(experiment), "--json", ...args);
  if (code !== 0) throw new Error(err);
  const { points } = JSON.parse(out);
  const tasks = (point) =>
    Object.fromEntries(point.islands.flatMap(({ tasks }) => tasks).map((one) => [one.name, one]));
  return { ...points[0], tasks: tasks(points[0]), all: points.map(tasks) };
}

/** The command, in this process. What the user got wrong is one of these two errors. */
async function refuses(t, message, dir, experiment, ...args) {
  const command = whatIfCommand.exitOverride().configureOutput({ writeErr() {} });
  const words = [dir, join(user.dir, user.save(experiment)), ...args];
  const error = await t.throwsAsync(command.parseAsync(words, { from: "user" }), { message });
  t.true(error instanceof InputError || error instanceof CommanderError);
}

testWith("full", "tracing")(
  "what-if - an added task and a new priority are predicted within 10% of a fresh run",
  async (t) => {
    // A second attempt measures anew.
    [made.before, made.after] = [];
    const fitted = await before();
    const fresh = await campaign("after", AFTER);
    const { tasks } = await ask(fitted, AFTER, "--against", fresh);
    // A kernel may fail to record a switch. A module's job that the trace cannot split then has no cost.
    const hashed = (await made.before).run.metric("computation", { workload: "hashing" }).count;
    t.true(hashed > 10);
    t.deepEqual(
      Object.entries(tasks)
        .map(([name, { cost }]) => [name, cost.from, cost.jobs])
        .sort(),
      [
        ["hashing.hasher", "trace", hashed],
        ["w.planner", "trace", 20],
        ["w.sensor", "file", 0],
      ],
    );
    const { run } = await made.after;
    for (const { workload, labels, predicted, measured, medianError } of Object.values(tasks)) {
      const stored = run.metric("response", { workload, ...labels });
      near(t, measured.p50, stored.p50, 0.001);
      near(t, predicted.p50, stored.p50, 0.1);
      t.is(medianError, predicted.p50 / measured.p50 - 1);
    }
    const earlier = (await made.before).run.metric("response", { workload: "hashing" }).p50;
    t.true(tasks["hashing.hasher"].predicted.p50 > earlier + 45e6, "it now waits for both of the others");
    t.is(tasks["w.planner"].boundNs, 52e6);

    const { out } = await user.rtbed("what-if", fitted, user.save(AFTER), "--against", fresh);
    t.regex(out, /w\.sensor +predicted +2\d(\.\d)? ms.*\n +measured +2\d/);
  },
);

testWith("tracing")("what-if - classes stand for their means or their maxima, and tasks can be composed", async (t) => {
  const fitted = await before();
  const [usual, cautious] = [
    await ask(fitted, AFTER, "--gap", "1s"),
    await ask(fitted, AFTER, "--gap", "1s", "--cautious"),
  ];
  const [{ meanNs, maxNs }] = usual.tasks["w.planner"].cost.classes;
  t.deepEqual(
    [usual, cautious].map(({ tasks }) => tasks["w.planner"].cost.maxNs),
    [meanNs, maxNs].map(Math.round),
  );
  const { tasks } = await ask(fitted, AFTER, "--gap", "1s", "--compose", "w.sensor", "w.planner");
  near(t, tasks["w.planner+w.sensor"].cost.meanNs, 20e6 + meanNs / 2, 1e-6);
  t.deepEqual(await ask(fitted, AFTER), await ask(fitted, AFTER));

  const refusals = [
    [[AFTER, "--compose", "w.sensor", "hashing.hasher"], /w\.planner has a priority among theirs/],
    [[system([PLANNER], { workloads: { hashing: hashing("1MiB") } })], /the cost of hashing\.hasher is not known/],
    [[system([PLANNER]), "--against", fitted], /needs other runs than the fitted ones/],
    [[AFTER, "--against", fitted], /has no run of the file's workloads/],
  ];
  for (const [[file, ...args], pattern] of refusals) await refuses(t, pattern, fitted, file, ...args);
  const untraced = await campaign("untraced", { ...AFTER, duration: "400ms" });
  await refuses(t, /takes a run with "trace: true"/, untraced, AFTER);
});

test("what-if - another policy is tried on the virtual clock, and says what it rests on", async (t) => {
  const tasks = [{ name: "fast", cost: "40ms", period: "80ms" }, { name: "slow", cost: "48ms", period: "120ms" }, TICK];
  const file = periodic(tasks, {
    duration: "2400ms",
    sweep: { policy: ["rm", "edf"] },
    scheduler: { policy: "$policy", cpus: [0] },
  });
  const { all, islands } = await ask(await plain(), file, "--run", "2");
  t.deepEqual(
    all.map((own) => own["w.slow"].predicted.missRatio),
    [0.5, 0],
  );
  t.like(all[0]["w.tick"], {
    cost: { from: "drawn", jobs: 4, meanNs: 1e6 },
    notes: ["its cost rests on 4 jobs alone"],
  });
  t.regex(islands[0].notes[0], /so it has no overhead/);
});

test("what-if - refuses what it cannot model, by its cause", async (t) => {
  const dir = await plain();
  const under = (scheduler, tasks = [TICK], keys = {}) => periodic(tasks, { scheduler, ...keys });
  const fifo = { policy: "fifo", cpus: [0] };
  const hog = { hog: { type: "stress", cpu: { load: "10%" }, scheduler: { policy: "fifo", priority: 90 } } };
  const cases = [
    [[under("other")], /runs under other, which what-if does not model/],
    [[under("deadline")], /runs under deadline/],
    [[under({ ...fifo, policy: "partition", cycle: "40ms", slots: 2, owns: [1] })], /runs under partition/],
    [[under(fifo, [{ ...TICK, sections: [{ lock: "a", hold: "1us" }] }])], /takes mutexes/],
    [[under({ ...fifo, policy: "rr" }, [TICK, { ...TICK, name: "twin" }])], /takes turns with an equal/],
    [[under(fifo, [TICK], { workloads: hog })], /hog\.cpu-0 can take its CPUs/],
    [[{ duration: "1s", nodes: { a: 1 }, workloads: hog }], /none of its workloads has jobs/],
    [[under(fifo), "--cautious"], /needs --gap/],
    [[under(fifo), "--gap", "5"], /needs a unit/],
    [[under(fifo), "--compose", "w.tick", "w.tock"], /w\.tock, which is no task/],
    [[under(fifo), "--run", "7"], /has no valid run "7"/],
  ];
  for (const [[file, ...args], pattern] of cases) {
    await refuses(t, pattern, dir, file, "--run", "1", ...args);
  }
  const { code, err } = await user.rtbed("what-if", dir, user.save(under(fifo)));
  t.is(code, 2);
  t.regex(err, /has 2 points; choose the run to fit with --run/);
});
