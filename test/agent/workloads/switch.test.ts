import { join } from "node:path";
import { pause } from "../../../base/wait.js";
import { sharedLab } from "../../support/lab.js";
import { testWith, timed } from "../../support/needs.js";
import { SHARED } from "../../support/paths.js";
import { exampleWith, planOf } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { networked } from "../../support/rtbed.js";
import { IS_FULL, sized } from "../../support/size.js";
import test from "../../support/test.js";

const user = sharedLab(4);

const switched = (parameters, keys, roles = { switch: 1, hosts: 2 }) =>
  networked("switch", roles, { slot: "1ms", ...parameters }, keys);
const total = (run, name, labels) => run.all(name, labels).reduce((sum, { value }) => sum + value, 0);

testWith("shared", sized("realtime", "quiet"))(
  "switch - in the example, H-EDF-RR shields the flows that keep their reservation and FIFO does not",
  async (t) => {
    const [file, seconds] = [join(SHARED, "examples/switch.yaml"), sized(2, 4)];
    const example = exampleWith(file, { duration: "2s" });
    example.workloads.sw.scheduler = "fifo";
    const { code, runs } = await user.measure(sized(example, file));
    const [fifo, edf] = runs;
    t.is(code, 0);
    for (const run of runs) {
      t.deepEqual(
        run.all("sent").map(({ value }) => value),
        [600 * seconds, 1600 * seconds, 400 * seconds],
      );
      for (const { labels, value } of run.all("delivered"))
        t.is(value + run.value("dropped", labels), run.value("sent", { flow: labels.flow }));
      near(t, total(run, "throughput", { to: "2" }), (64 * 8) / 500e-6, 0.03);
      t.is(run.roles[0].threads[0].usage.garbageCollections, 0);
    }
    for (const flow of ["video", "control"]) {
      t.deepEqual([total(edf, "bound_violations", { flow }), total(edf, "dropped", { flow })], [0, 0]);
      t.true(total(fifo, "bound_violations", { flow }) > 250 * seconds);
    }
    t.true(total(edf, "dropped", { flow: "greedy" }) > 250 * seconds);
    const video = { flow: "video", to: "2" };
    near(t, edf.value("delay_slots_bound", video), 17.333, 1e-4);
    t.true(edf.metric("delay", video).p50 < edf.value("delay_bound", video));
    t.true(fifo.metric("spread_slots").p50 > 10 * Math.max(1, edf.metric("spread_slots").p50));
  },
);

timed("switch - a stall of its host shows as late slots, and changes no cell's delay in slots", async (t) => {
  const job = user.submit(switched({ flows: [{ name: "f", from: 0, to: 1, slots: 5 }] }, { duration: "1500ms" }));
  const { threadId } = (await job.reached("measuring")).roles[0].threads[0];
  await pause(500);
  process.kill(threadId, "SIGSTOP");
  await pause(200);
  process.kill(threadId, "SIGCONT");
  const { run } = await job.result;
  t.true(run.value("late_slots") >= 190);
  t.true(run.metric("delay").max > 190e6);
  t.true(run.metric("delay_slots").max <= Math.ceil(run.value("burst")));
  t.deepEqual([run.value("bound_violations"), run.value("delivered")], [0, 750]);
});

test("switch - saturated input FIFOs block on real packets, where the other architectures do not", async (t) => {
  const flows = [0, 1].flatMap((from) =>
    [0, 1].map((to) => ({ name: `${from}${to}`, from, to, slots: 5, offered: "110%", arrivals: "poisson" })),
  );
  const sweep = { architecture: ["input-fifo", "voq", ...sized([], ["poq"])] };
  const { runs } = await user.measure(
    switched({ architecture: "$architecture", flows, buffer: 2000 }, { sweep, duration: "1500ms" }),
  );
  const [fifo, voq, poq] = runs.map((run) => {
    const rows = run.roles[0].series.filter(({ table }) => table === "cells").flatMap((series) => run.rows(series));
    return rows.filter(({ release, slots }) => release / 1e6 + slots < 1500).length / 2 / 1500;
  });
  near(t, fifo, 0.75, 0.08);
  t.true(voq > 0.88, `${voq}`);
  if (IS_FULL) t.true(poq > 0.92, `${poq}`);
});

test("switch - a chain forwards both ways, copies a multicast cell only where its paths part, and adds up the delays", async (t) => {
  const flows = [
    { name: "out", from: 0, to: [0, 1], slots: 3, burst: 3 },
    { name: "back", from: 1, to: 0, slots: 2 },
  ];
  const { run } = await user.measure(switched({ flows }, { warmup: "100ms" }, { switch: 2, hosts: 2 }));
  t.deepEqual(
    run.all("delay_slots").map(({ node, labels, count }) => `${node} ${labels.flow} ${labels.to} ${count}`),
    ["n1 out 0 300", "n1 out right 300", "n1 back 0 200", "n2 out 1 300", "n2 back left 200"],
  );
  const far = { flow: "out", to: "1" };
  near(
    t,
    run.metric("path_slots", far).mean,
    run.metric("delay_slots", far).mean + run.metric("delay_slots", { to: "right" }).mean,
    1e-9,
  );
  near(t, run.value("path_bound", far), (7 * 10) / 3, 1e-9);
  t.deepEqual([total(run, "delivered"), total(run, "bound_violations")], [800, 0]);
});

timed("switch - smoothing a port keeps bulk cells out of a FIFO's way", async (t) => {
  const flows = [
    { name: "control", from: 0, to: 1, slots: 3 },
    { name: "bulk", from: 1, to: 1, slots: 2, offered: "500%", bulk: true },
  ];
  const keys = { sweep: { smoothing: ["none", "adaptive"] } };
  const [none, adaptive] = (
    await user.measure(switched({ discipline: "fifo", smoothing: "$smoothing", buffer: 100, flows }, keys))
  ).runs;
  t.true(
    adaptive.metric("delay_slots", { flow: "control" }).p50 * 5 < none.metric("delay_slots", { flow: "control" }).p50,
  );
  t.true(adaptive.value("delivered", { flow: "bulk" }) > 300);
  t.true(adaptive.metric("refresh_period").max > adaptive.metric("refresh_period").min);
});

testWith("network", "timing")("switch - cells that are lost on a link make the run invalid", async (t) => {
  const flows = [{ name: "f", from: 0, to: 1, slots: 5 }];
  const job = user.submit(switched({ flows }, { duration: "1500ms" }));
  await job.reached("measuring");
  for (const state of ["down", "up"]) {
    await pause(400);
    user.inside("n3", "ip", "link", "set", "eth0", state);
  }
  const { run } = await job.result;
  t.is(run.verdict, "invalid");
  t.regex(run.reasons.join(), /cells? of flow "f" .* lost on the links/);
});

test("switch - refuses what it cannot admit or build", (t) => {
  const flow = { name: "a", from: 0, to: 1, slots: 6 };
  const cases = [
    [
      { flows: [flow, { ...flow, name: "b", from: 1, to: [0, 1], slots: 5 }] },
      /cannot admit flow "b": output 1 would have 11 of its 10/,
    ],
    [{ flows: [{ ...flow, to: 2 }] }, /no host 2 for flow "a"/],
    [{ flows: [flow, flow] }, /name is used twice/],
    [{ flows: [{ ...flow, to: [1, 1] }] }, /names a host twice/],
    [{ flows: [flow], architecture: "voq", discipline: "edf-rr" }, /edf-rr is for poq/],
    [{ flows: [flow], smoothing: "fixed" }, /nothing to smooth/],
    [{ flows: [flow], attach: [0, 1] }, /must attach each/],
  ];
  for (const [parameters, message] of cases) t.throws(() => planOf(switched(parameters)), { message });
  const two = [flow, { ...flow, name: "b", to: 0 }];
  for (const expect of ["net.tight_bound{flow=typo} < 9", "net.dropped{flow=a,to=0} == 0"]) {
    t.throws(() => planOf(switched({ flows: two }, { expect })), { message: /names (no flow|labels that no)/ });
  }
  const crossing = [
    { ...flow, to: 2 },
    { ...flow, name: "b", from: 1, to: 3 },
  ];
  t.throws(() => planOf(switched({ flows: crossing }, {}, { switch: 2, hosts: 4 })), {
    message: /output right of switch 0/,
  });
});
