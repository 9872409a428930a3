import { readFileSync } from "node:fs";
import { join } from "node:path";
import { median } from "../../../base/collections.js";
import { readIfPresent } from "../../../base/files.js";
import { sharedLab } from "../../support/lab.js";
import { LAST_CPU, testWith } from "../../support/needs.js";
import { ROOT } from "../../support/paths.js";
import { exampleWith } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { networked, periodic, TICK, until } from "../../support/rtbed.js";

const user = sharedLab();

const realtime = testWith("realtime", "twoCpus");
const owning = (owns, keys) => ({ policy: "partition", cpus: [LAST_CPU], cycle: "40ms", slots: 4, owns, ...keys });

realtime("partitions - a runaway command leaves its neighbour's median response within 10%", async (t) => {
  const file = exampleWith(join(ROOT, "examples/partitions.yaml"), { duration: "2400ms" });
  // Each job of these meets the slots in the same way, so their median does not jump between phases.
  file.workloads.control.tasks = [{ name: "planner", cost: "22ms", period: "80ms" }];
  const { runs, err } = await user.measure(file);
  t.deepEqual(
    runs.map(({ verdict }) => verdict),
    ["passed", "passed"],
    err,
  );
  const [quiet, runaway] = runs;
  // A host is slow to wake an idle virtual CPU, so the quiet run may be the slower. By the slots, a job ends at 57 ms.
  t.true(runaway.metric("response").p50 <= 1.1 * quiet.metric("response").p50);
  near(t, runaway.metric("response").p50, 57e6, 0.1);
  t.true(runaway.metric("response").min > 55e6, "it may not use the slots that are not its own");
  t.true(runaway.metric("response").p50 <= runaway.value("response_bound"));
  near(t, runaway.metric("cpu_time").max, 1.2e9, 0.25);
  near(
    t,
    runaway.value("partition_share", { partition: "guest" }),
    runaway.value("slot_share", { partition: "guest" }),
    0.15,
  );
  t.true(runaway.value("trespass", { partition: "guest" }) < 0.05);
  t.true(runaway.metric("dispatch_lateness").count > 200);
});

realtime("partitions - hold a program's children, in sessions of their own too, and a runner's threads", async (t) => {
  const spin = "while :; do :; done";
  const workloads = {
    w: {
      type: "command",
      argv: ["sh", "-c", `setsid sh -c '${spin}' & while :; do /bin/true; done`],
      background: true,
      scheduler: owning([1], { inner: "other" }),
    },
    hog: { type: "stress", cpu: 2, scheduler: owning([3], { inner: "rr" }) },
    tick: { type: "periodic", tasks: [TICK], scheduler: owning([4]) },
  };
  const { run, err } = await user.measure({ duration: "2s", nodes: { board: 1 }, workloads });
  t.is(run.verdict, "passed", err);
  const hog = run.roles
    .find(({ workload }) => workload === "hog")
    .threads.reduce((all, { usage }) => all + usage.cpuNs, 0);
  for (const cpuNs of [run.metric("cpu_time").max, hog]) t.true(cpuNs > 0.1e9 && cpuNs < 0.85e9, `${cpuNs}`);
  const jobs = run.rows(run.roles.find(({ workload }) => workload === "tick").series[0]);
  t.true(
    median(jobs.map(({ release, wakeup }) => (release + wakeup) % 40e6)) >= 30e6,
    "its jobs start in its own slot",
  );
});

realtime("partitions - a network workload's calls outlast being stopped", async (t) => {
  const file = networked(
    "request-reply",
    { client: 1, server: 1 },
    { on: "board", scheduler: owning([1, 2]) },
    { nodes: { board: 1 } },
  );
  const { run, err } = await user.measure(file);
  t.is(run?.verdict, "passed", err);
  t.true(run.metric("round_trip").count > 0);
});

realtime("partitions - a killed dispatcher ends the run, and leaves no stopped process", async (t) => {
  const guest = { type: "command", argv: ["sleep", "1000"], background: true, scheduler: owning([2]) };
  const job = user.submit(
    periodic([TICK], { duration: "20s", retries: 0, scheduler: owning([1]), workloads: { guest } }),
  );
  const { roles } = await job.reached("measuring");
  const [task, command, dispatcher] = roles.map(({ threads }) => threads[0].threadId);
  const stateOf = (id) => /\) (\w) /.exec(readIfPresent(`/proc/${id}/stat`) ?? "")?.[1];
  await until("the command to be stopped", () => stateOf(command) === "T");
  process.kill(Number(/Tgid:\s*(\d+)/.exec(readFileSync(`/proc/${dispatcher}/status`, "utf8"))[1]), "SIGKILL");
  const { code, run } = await job.result;
  t.deepEqual([code, run.verdict], [3, "error"]);
  await until("the partitions to be gone", () => [task, command].every((id) => [undefined, "Z"].includes(stateOf(id))));
});
