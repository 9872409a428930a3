import { dirname, join } from "node:path";
import { FakePi, PI } from "../../support/fake-pi.js";
import { sharedLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { ROOT } from "../../support/paths.js";
import { exampleWith } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { periodic, User, until } from "../../support/rtbed.js";
import { sized } from "../../support/size.js";

const user = sharedLab();

const realtime = testWith("realtime", "twoCpus");

/** Gives the runs in the order of their points. */
async function runExample(t, name, duration, sweep) {
  const file = user.save(exampleWith(join(ROOT, "examples", `${name}.yaml`), { duration, ...(sweep && { sweep }) }));
  const result = await user.measure(join(user.dir, file));
  t.is(result.code, 0, result.err);
  return { ...result, file };
}

const median = (run, task) => run.metric("response", { task }).p50;

realtime("llf - starts a heavy task early enough on two CPUs", async (t) => {
  const { run } = await runExample(t, "llf", "1400ms", { policy: ["llf"] });
  t.true(median(run, "heavy") < 160e6);
  t.true(run.value("preemptions", { task: "left" }) >= 7);
});

realtime("llf - drops hopeless jobs, and is measured beside its estimate", async (t) => {
  const { run } = await runExample(t, "miss-probability", "1440ms", { policy: ["llf"] });
  t.true(run.value("dropped", { task: "a" }) + run.value("dropped", { task: "b" }) > 0);
  t.true(run.value("miss_ratio", { task: "b" }) < 0.6);
  t.like(run.metric("miss_ratio_estimate", { task: "b" }), { source: "predicted" });
});

realtime("harmonic - an overloading component leaves its neighbour's median response within 10%", async (t) => {
  const { runs } = await runExample(t, "harmonic", "1920ms");
  const [calm, overloaded] = runs;
  t.is(overloaded.value("miss_ratio", { task: "decode" }), 1);
  near(t, median(overloaded, "act"), median(calm, "act"), 0.1);
  near(t, overloaded.value("wasted_load", { task: "decode" }), 11 / 64, 0.15);
  t.true(
    overloaded.metric("supply_latency", { component: "control" }).p50 <
      overloaded.value("supply_bound", { component: "control" }),
  );
  t.deepEqual(
    [calm.value("acceptance", { task: "copy" }), calm.metric("remaining_capacity", { class: "7" }).min],
    [0, 74],
  );
});

realtime("boosting-edf - completes the job that plain EDF loses at its window's end", async (t) => {
  const { runs } = await runExample(t, "windows", "1100ms", { mode: ["plain", "boosting"] });
  const [plain, boosting] = runs;
  t.is(plain.value("dropped", { task: "upload" }), 2);
  t.true(plain.value("wasted_load", { task: "upload" }) > 0);
  t.true(boosting.value("dropped", { task: "upload" }) < 2);
  t.true(boosting.metric("response", { task: "status" }).min >= 400e6);
  near(t, boosting.value("planned_load"), 0.751, 1e-6);
});

realtime("admission-edf - rejects part of an overload, drops overruns, and keeps the rest in time", async (t) => {
  const { run } = await runExample(t, "admission", "1500ms", { guarantee: ["statistical"] });
  const request = (name) => run.value(name, { task: "request" });
  t.true(request("rejected") > 0 && request("acceptance") > 0.5);
  t.true(request("dropped") > request("rejected") && request("loss") < 0.4);
  t.true(median(run, "control") < 100e6);
  t.true(run.value("peak_utilisation_demand") > 0.648);
});

realtime("servers - serve aperiodic jobs, and keep periodic ones within their bounds", async (t) => {
  const { runs } = await runExample(t, "servers", "1400ms", sized({ server: ["sporadic-server"] }, undefined));
  t.is(runs.length, sized(1, 3));
  for (const run of runs) {
    t.true(run.metric("response", { task: "event" }).count > 10);
    t.is(run.value("dropped", { task: "event" }), 0);
    t.true(median(run, "slow") < run.value("response_bound", { task: "slow" }) * 1.1);
  }
});

realtime("two-speed - spends the planned time at the low speed, and marks its energy as modelled", async (t) => {
  const { run } = await runExample(t, "two-speed", "1500ms", { gamma: ["100%"] });
  near(t, run.value("slow_time"), 0.4, 0.05);
  t.is(run.metric("busy_energy").source, "modelled");
  near(t, run.value("busy_energy") / 1.5, 0.241 * run.value("slow_time") + 1.3 * run.value("fast_time"), 0.01);
  near(t, run.value("busy_energy_per_second"), run.value("planned_energy_per_second"), 0.3);
});

realtime("two-speed - takes a Pi's clock over and gives it back, and needs two frequencies that fit", async (t) => {
  const clock = dirname(PI.governor);
  const pi = new FakePi({
    [`${clock}/scaling_available_governors`]: "ondemand userspace",
    [`${clock}/scaling_available_frequencies`]: "600000 900000 1800000",
    [`${clock}/scaling_min_freq`]: 600000,
    [`${clock}/scaling_max_freq`]: 1800000,
    [`${clock}/scaling_setspeed`]: "<unsupported>",
  });
  const before = pi.settings();
  const scheduler = { policy: "two-speed", cpus: [1], power_budget: "100%", speedup: "$speedup" };
  const experiment = periodic([{ name: "a", cost: "600ms", period: "1s" }], { scheduler, duration: "1s" });
  const job = new User(pi.env).startRun({ ...experiment, sweep: { speedup: [2, 4] }, order: "listed" }, [
    "--local",
    "1",
  ]);
  await until("the governor to change", () => pi.read(PI.governor) === "userspace");
  await until("the low speed", () => Number(pi.read(`${clock}/scaling_setspeed`)) === 900000);
  await until("the high speed", () => Number(pi.read(`${clock}/scaling_setspeed`)) === 1800000);
  const [fitting, unfit] = (await job.result).runs;
  t.like(fitting.roles[0].details, { speeds: "900 and 1800 MHz" });
  t.deepEqual([fitting.metric("response").source, fitting.metric("busy_energy").source], ["measured", "modelled"]);
  t.is(unfit.verdict, "invalid");
  t.regex(unfit.reasons[0], /no two of the CPU's frequencies are 4 times apart. Choose one of 3, 2,/);
  t.deepEqual(pi.settings(), before);
});

realtime("analyze - charges the largest preemption penalty that a run has measured", async (t) => {
  const { run, summary, file } = await runExample(t, "preemption-penalty", "600ms");
  const { code, out, err } = await user.rtbed("analyze", file, "--measured", summary.dir, "--json");
  t.is(code, 0, err);
  const [{ penalty, tests }] = JSON.parse(out).points[0].taskSets;
  const largest = Math.max(...run.all("preemption_penalty").map(({ max }) => max ?? 0));
  t.true(largest > 0 && penalty.maxNs === Math.ceil(largest));
  near(t, tests[1].figures[0].value, 0.8 + penalty.maxNs / 25e6 + penalty.maxNs / 100e6, 1e-9);
  t.regex((await user.rtbed("analyze", file, "--measured", summary.dir)).out, /penalty of \d+ preemptions: median/);
});
