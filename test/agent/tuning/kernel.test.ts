// Changes this machine's real settings, for a second or two at a time. Each lab is in a PID namespace, where a cpuset
// can see and move only the lab's own processes.
import { closeSync, openSync, readdirSync, readSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../../../base/files.js";
import { testWith } from "../../support/needs.js";
import { isAlive, periodic, TICK, User, until } from "../../support/rtbed.js";

const CPUSETS = "/sys/fs/cgroup/cpuset";
const APART = ["unshare", "--pid", "--fork", "--mount-proc"];
const TUNING = { idle_states: "off", irq_affinity: "housekeeping", cpuset: "exclusive" };
const test = testWith("root", "twoCpus", "tunable");

function latencyLimitUs() {
  const [file, word] = [openSync("/dev/cpu_dma_latency", "r"), new Int32Array(1)];
  readSync(file, word);
  closeSync(file);
  return word[0];
}

const kernel = () => ({
  runtimeUs: readIfPresent("/proc/sys/kernel/sched_rt_runtime_us"),
  latencyUs: latencyLimitUs(),
  irqs: readdirSync("/proc/irq").flatMap((irq) => readIfPresent(`/proc/irq/${irq}/smp_affinity_list`) ?? []),
  balances: readIfPresent(join(CPUSETS, "cpuset.sched_load_balance")),
  cpusets: readdirSync(CPUSETS).filter((name) => name.startsWith("rtbed")),
});

const threadsOf = (cpuset) =>
  readIfPresent(join(CPUSETS, cpuset, "tasks"))
    .split("\n")
    .map((id) => ({ id, name: readIfPresent(`/proc/${id}/task/${id}/comm`) }));

const pinned = (keys) => periodic([TICK], { scheduler: { policy: "deadline", cpus: [1] }, tuning: TUNING, ...keys });

test("tuning - the kernel shows the settings during a run, pins deadline threads of two nodes, and is left as found", async (t) => {
  const found = kernel();
  const workloads = { free: { type: "periodic", on: "board", tasks: [{ ...TICK, name: "free" }] } };
  const experiment = pinned({ duration: "1s", nodes: { board: 2 }, workloads });
  const job = new User().startRun(experiment, ["--local", "2"], { prefix: APART });
  await job.reached("measuring");
  const during = kernel();
  const [shielded, rest] = during.cpusets.sort().map(threadsOf);
  const { run } = await job.result;

  t.deepEqual([run.verdict, run.reasons], ["passed", []]);
  t.like(during, { latencyUs: 0, balances: "0" });
  t.true(during.irqs.some((list, index) => list !== found.irqs[index]));
  t.deepEqual(
    shielded.map(({ name }) => name),
    ["tick", "tick"],
  );
  t.true(rest.some(({ name }) => name === "nats-server"));
  t.deepEqual(new Set(run.nodes[0].tuning.map(({ status }) => status)), new Set(["applied"]));
  for (const { workload, threads } of run.roles) {
    if (workload === "w") t.like(threads[0].applied, { policy: "deadline", cpus: [1] });
    else t.false(threads[0].applied.cpus.includes(1));
  }
  t.deepEqual(kernel(), found);
});

test("tuning - a command runs under deadline in the cpuset, run after run", async (t) => {
  const found = kernel();
  const scheduler = { policy: "deadline", cpus: [1], runtime: "5ms", period: "10ms" };
  const w = { type: "command", argv: ["grep", "-q", "^/rtbed-.*-1$", "/proc/self/cpuset"], scheduler };
  const experiment = { repetitions: 2, nodes: { board: 1 }, workloads: { w }, tuning: { cpuset: "exclusive" } };
  const { runs } = await new User().startRun(experiment, ["--local", "1"], { prefix: APART }).result;
  t.deepEqual(
    runs.map(({ verdict, reasons }) => [verdict, ...reasons]),
    [["passed"], ["passed"]],
  );
  t.deepEqual(kernel(), found);
});

test("tuning - the kernel is put back when the agent is killed with a deadline thread in the cpuset", async (t) => {
  const found = kernel();
  const [user, tuning] = [new User(), { ...TUNING, rt_throttling: "off" }];
  const job = user.startRun(pinned({ duration: "5s", retries: 0, tuning }), ["--local", "1"], { prefix: APART });
  await job.reached("measuring");
  t.is(kernel().runtimeUs, "-1");
  const [{ id }] = threadsOf(kernel().cpusets.sort()[0]);
  process.kill(Number(/PPid:\s*(\d+)/.exec(readIfPresent(`/proc/${id}/status`))[1]), "SIGKILL");
  t.is((await job.result).run.verdict, "error");
  await until("the thread's end", () => !isAlive(id));
  t.deepEqual(kernel(), found);
});
