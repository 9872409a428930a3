import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MeasuredPenalties } from "../../../controller/theory/penalties.js";
import { analysePlan } from "../../../controller/theory/task-sets.js";
import { ROOT, scratch } from "../../support/paths.js";
import { planOf } from "../../support/plans.js";
import { periodic, User } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = new User();
const example = (name) => join(ROOT, "examples", name);
const setsOf = (file, penalties) => analysePlan(planOf(file), penalties).points.map(({ taskSets }) => taskSets[0]);
const verdictsOf = ({ tests }) => Object.fromEntries(tests.map(({ name, verdict, note }) => [name, verdict ?? note]));

const light = [
  { name: "a", cost: "1ms", period: "10ms" },
  { name: "b", cost: "3ms", period: "24ms" },
];

test("analyze - shows the tests and predictions of each point, without a lab", async (t) => {
  const { code, out } = await user.rtbed("analyze", example("edf.yaml"));
  t.is(code, 0);
  t.regex(
    out,
    /policy=rm: control under rm, utilisation 90%\n(.+\n)+ {2}response time: unschedulable\n +smallest slack -8 ms/,
  );
  t.regex(
    out,
    /EDF demand: schedulable\n +utilisation 90%; busy period 216 ms; smallest slack 24 ms\n +predicted_schedulable: yes/,
  );

  const { points } = JSON.parse((await user.rtbed("analyze", example("harmonic.yaml"), "--json")).out);
  t.like(points[1], { point: { demand: "60ms" }, taskSets: [{ workload: "system", policy: "harmonic" }] });
  t.deepEqual(Object.values(verdictsOf(points[1].taskSets[0])), ["inapplicable", "schedulable", "unschedulable"]);
});

test("analyze - has tests for the kernel's policies and for partitions", (t) => {
  const scheduler = { policy: "$policy", cpus: [1], cycle: "8ms", slots: 8, owns: [1, 4, 5], boundary: 0 };
  const sets = setsOf(
    periodic(light, { scheduler, sweep: { policy: ["rm", "fifo", "deadline", "other", "partition"] } }),
  );
  const best = { "for comparison, under EDF and alone": "schedulable" };
  t.deepEqual(sets.map(verdictsOf), [
    { "rate-monotonic utilisation bound": "schedulable", "response time": "schedulable", ...best },
    { "rate-monotonic utilisation bound": "inapplicable", "response time": "schedulable", ...best },
    { reservations: "schedulable", ...best },
    { "response time": "inapplicable", ...best },
    { "partition's utilisation bound": "inconclusive", "response time": "schedulable" },
  ]);
  t.deepEqual(
    sets[4].predictions.filter(({ name }) => name === "response_bound").map(({ value }) => value),
    [6e6, 15e6],
  );
});

test("analyze - passes no test where another workload can take the CPU", (t) => {
  const hog = { type: "command", on: "board", argv: ["true"], scheduler: { policy: "fifo", priority: 90, cpus: [1] } };
  const file = periodic(light, {
    scheduler: { policy: "$policy", cpus: [1] },
    sweep: { policy: ["rm", "edf"] },
    workloads: { hog },
  });
  for (const { tests } of setsOf(file)) t.false(tests.some(({ verdict }) => verdict === "schedulable"));
  t.regex(setsOf(file)[1].tests[0].note, /hog.* can take its CPU/);
});

test("analyze - takes a penalty from the valid runs of the same point only", (t) => {
  const run = (size, verdict, max) => ({
    point: { size },
    verdict,
    metrics: [{ workload: "w", name: "preemption_penalty", labels: { task: "b" }, count: 4, p50: 1000, max }],
  });
  const dir = join(scratch(), "campaign");
  mkdirSync(dir);
  const runs = [
    run("1MiB", "passed", 1e6),
    run("1MiB", "invalid", 9e6),
    run("8MiB", "passed", 2e6),
    run("8MiB", "failed", 6e6),
  ];
  writeFileSync(join(dir, "summary.json"), JSON.stringify({ format: 1, campaign: "stored", runs }));
  const tasks = light.map((task) => ({ ...task, working_set: "$size" }));
  const swept = (...size) =>
    setsOf(periodic(tasks, { scheduler: { policy: "edf", cpus: [1] }, sweep: { size } }), new MeasuredPenalties(dir));
  t.deepEqual(
    swept("1MiB", "8MiB").map(({ penalty, predictions }) => [penalty.maxNs, predictions[0].value]),
    [
      [1e6, 1],
      [6e6, null],
    ],
  );
  t.throws(() => swept("2MiB"), { message: /stored has no preemption_penalty of "w" in a valid run with size=2MiB/ });
});

test("analyze - composes static schedules, or names the job that cannot be in time", async (t) => {
  const file = example("schedules/two-components.yaml");
  const composed = JSON.parse((await user.rtbed("analyze", file, "--json")).out);
  t.like(composed, { composable: true, table: [{ job: "short" }, { schedule: "radio", fromNs: 1e6, toNs: 2e6 }] });
  const swapped = readFileSync(file, "utf8").replace(/(.*job: short,.*\n)(.*\n)/, "$2$1");
  t.regex(
    (await user.rtbed("analyze", user.save(swapped))).out,
    /cannot be composed; beacon of radio would end at 6ms/,
  );
});

test("analyze - names what is wrong with its input", async (t) => {
  const refusal = async (...args) => {
    const { code, err } = await user.rtbed("analyze", ...args);
    t.is(code, 2);
    return err;
  };
  const backwards = "schedules:\n  a:\n    - { job: x, cost: 1ms, release: 5ms, deadline: 2ms }\n";
  t.regex(await refusal(user.save(backwards)), /:3:\d+ deadline must come after the release/);
  t.regex(await refusal(example("request-reply.yaml")), /has no periodic workload/);
  t.regex(await refusal(example("edf.yaml"), "--measured", "nowhere"), /nowhere is not a campaign's folder/);
});
