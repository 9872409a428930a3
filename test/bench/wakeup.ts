// Wake-up latency beside cyclictest: one SCHED_FIFO thread at 1 kHz on the last CPU, with the lab up for both.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { readCpus } from "../../agent/host/scheduling.js";
import { obtain } from "../../controller/fleet/programs.js";
import { periodic, User } from "../support/rtbed.js";
import { alternate, fixed, passed, verdict } from "./report.js";

const PAIRS = 15;
const SECONDS = 3;
const CPU = readCpus(process.pid).at(-1);

export const idleLoop = (seconds) =>
  periodic([{ name: "idle", cost: 0, period: "1ms" }], {
    duration: `${seconds}s`,
    scheduler: { policy: "fifo", priority: 80, cpus: [CPU] },
  });

/** From every sample, in ns: its histogram has steps of 1 µs. */
async function cyclictestMedian(program) {
  const args = ["-q", "-v", "--nsecs", "-m", "-t1", "-p80", `-a${CPU}`, "-i1000", `-l${SECONDS * 1000}`];
  const { stdout } = await promisify(execFile)(program, args, { timeout: 60_000 });
  const samples = [...stdout.matchAll(/^ *0: *\d+: *(\d+)$/gm)].map((match) => Number(match[1]));
  if (samples.length < SECONDS * 900) throw new Error(`cyclictest gave ${samples.length} samples`);
  return samples.sort((a, b) => a - b)[samples.length >> 1];
}

export async function wakeup() {
  const program = await obtain({ program: "cyclictest", package: "rt-tests", otherwise: "Install rt-tests." });
  const user = await new User().up();
  try {
    // cyclictest keeps the CPUs out of idle states while it runs.
    const experiment = { ...idleLoop(SECONDS), tuning: { idle_states: "off" } };
    const ourMedian = async () => (await passed(user.run(experiment))).metric("wakeup").p50;
    const { ours, theirs, ratio, spread } = await alternate(PAIRS, ourMedian, () => cyclictestMedian(program));
    const figure = `median wake-up ${fixed(ours / 1e3, 1)} µs, cyclictest ${fixed(theirs / 1e3, 1)} µs`;
    verdict(`${figure}: ratio ${fixed(ratio)}; ${spread}`, "at most 1.25", ratio <= 1.25);
  } finally {
    await user.rtbed("down");
  }
}
