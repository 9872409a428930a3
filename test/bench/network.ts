// Packet rate beside iperf3, idle round trip beside sockperf, and the switch's shortest slot. The peers run in the same
// two namespaces, over the same veth pairs and bridge, on the same CPUs and under the same scheduler.
import { execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { readCpus } from "../../agent/host/scheduling.js";
import { ethernet, networked, User, until } from "../support/rtbed.js";
import { alternate, fixed, passed, verdict } from "./report.js";

const PAIRS = 10;
const SECONDS = 2;
const RECEIVER = "10.87.0.2";
const CPUS = { sender: readCpus(process.pid).at(-1), receiver: readCpus(process.pid)[0] };
const scheduler = { roles: { sender: { cpus: [CPUS.sender] }, receiver: { cpus: [CPUS.receiver] } } };

async function withLab(nodes, use) {
  const user = await new User().up(["--local", `${nodes}`]);
  try {
    await use(user);
  } finally {
    await user.rtbed("down");
  }
}

function need(program) {
  if (spawnSync(program, ["--version"]).error)
    throw new Error(`this benchmark needs ${program}: apt install ${program}`);
}

/** Runs a peer's server on n2 for as long as its client runs on n1, and gives the client's output. */
async function peer(user, server, client) {
  need(server[0]);
  const command = (node, cpu, argv) => [...user.enter(node), "taskset", "-c", `${cpu}`, ...argv];
  const [program, ...args] = command("n2", CPUS.receiver, server);
  const child = spawn(program, args, { stdio: "ignore", timeout: 60_000 });
  const ended = once(child, "exit");
  try {
    await until(`${server[0]} to listen`, () => user.inside("n2", "ss", "-Hlntu").includes(RECEIVER));
    const [caller, ...rest] = command("n1", CPUS.sender, client);
    return (await promisify(execFile)(caller, rest, { timeout: 60_000 })).stdout;
  } finally {
    child.kill("SIGKILL");
    await ended;
  }
}

export const packets = () =>
  withLab(2, async (user) => {
    const experiment = ethernet(
      { scheduler, messages: { period: "100ms" }, bulk: { size: "64B" } },
      { duration: `${SECONDS}s` },
    );
    const ourRate = async () => (await passed(user.run(experiment))).value("bulk_packets") / SECONDS;
    const theirRate = async () => {
      const client = ["iperf3", "-c", RECEIVER, "-u", "-b", "0", "-l", "64", "-w", "4M", "-t", `${SECONDS}`, "--json"];
      const { sum_received } = JSON.parse(await peer(user, ["iperf3", "-s", "-B", RECEIVER], client)).end;
      return sum_received.bytes / 64 / sum_received.seconds;
    };
    const { ours, theirs, ratio, spread } = await alternate(PAIRS, ourRate, theirRate);
    const figure = `${fixed(ours / 1e3, 0)}k datagrams of 64 bytes received a second, iperf3 ${fixed(theirs / 1e3, 0)}k`;
    verdict(`${figure}: ratio ${fixed(ratio)}; ${spread}`, "at least 1.2", ratio >= 1.2);
  });

/**
 * Both servers sleep. sockperf's client always spins between its messages, so the like for like is with both clients
 * polling. The two defaults are compared as well, in which ours sleeps throughout and theirs only for the reply.
 */
export const roundTrip = () =>
  withLab(2, async (user) => {
    const ourMedian = async (polls) => {
      const messages = { size: "64B", period: "1ms", busy_wait: polls };
      const experiment = ethernet({ scheduler, messages }, { duration: `${SECONDS}s`, warmup: "400ms" });
      return (await passed(user.run(experiment))).metric("round_trip").p50;
    };
    const theirMedian = async (polls) => {
      const client = `sockperf ping-pong -i ${RECEIVER} -m 64 --mps 1000 --full-rtt -t ${SECONDS}`.split(" ");
      const output = await peer(
        user,
        ["sockperf", "server", "-i", RECEIVER],
        polls ? [...client, "--nonblocked"] : client,
      );
      return Number(/percentile 50\.000 = *([\d.]+)/.exec(output)[1]) * 1e3;
    };
    for (const [how, polls] of Object.entries({ "both clients polling": true, "both as by default": false })) {
      const { ours, theirs, ratio, spread } = await alternate(
        PAIRS,
        () => ourMedian(polls),
        () => theirMedian(polls),
      );
      const figure = `${how}: median round trip ${fixed(ours / 1e3, 1)} µs, sockperf ${fixed(theirs / 1e3, 1)} µs`;
      verdict(`${figure}: ratio ${fixed(ratio)}; ${spread}`, "at most 1.25", ratio <= 1.25);
    }
  });

/** Sustained: one output is busy in every slot, no cell is lost, and at least nine slots in ten are served on time. */
export const slot = () =>
  withLab(3, async (user) => {
    const flows = [{ name: "full", from: 0, to: 1, slots: 10, burst: 10 }];
    const roles = { switch: { policy: "fifo", cpus: [CPUS.sender] }, hosts: { cpus: [CPUS.receiver] } };
    let shortest = "none";
    for (const us of [500, 200, 100, 70, 50, 35, 25, 15, 10]) {
      const parameters = { slot: `${us}us`, buffer: 8192, flows, scheduler: { roles } };
      const { run } = await user.run(
        networked("switch", { switch: 1, hosts: 2 }, parameters, { duration: `${SECONDS}s` }),
      );
      const late = run.metrics.length > 0 ? run.value("late_slots") / ((SECONDS * 1e6) / us) : 1;
      console.log(`         ${us} µs: ${run.verdict}, ${fixed(100 * late, 1)}% of slots late`);
      if (run.verdict === "passed" && late <= 0.1 && run.value("dropped") === 0) shortest = `${us} µs`;
    }
    console.log(`         the shortest slot that the switch sustains: ${shortest}`);
  });
