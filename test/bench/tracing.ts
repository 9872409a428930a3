// What a trace adds to wake-up latency; and the analysis of real traces: its rate, and its memory at ten times the length.
import { execFile } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { peakMemoryBytes } from "../../agent/host/process.js";
import { readCpus } from "../../agent/host/scheduling.js";
import { explainRun } from "../../controller/results/explaining.js";
import { readRun } from "../../controller/results/stored.js";
import { readExplanation } from "../../controller/results/traces.js";
import { periodic, User } from "../support/rtbed.js";
import { alternate, fixed, median, passed, verdict } from "./report.js";
import { idleLoop } from "./wakeup.js";

const PAIRS = 15;
const SECONDS = 3;
const SHORT_SECONDS = 20;
const ROUNDS = 5;
const SCRIPT = fileURLToPath(import.meta.url);

export async function traceOverhead() {
  const user = await new User().up();
  try {
    const medianWith = (trace) => async () => {
      const run = await passed(user.run({ ...idleLoop(SECONDS), trace }));
      if (trace && !(run.metric("computation").count > 0)) throw new Error("the run has no trace");
      return run.metric("wakeup").p50;
    };
    const { ours, theirs, ratio, spread } = await alternate(PAIRS, medianWith(true), medianWith(false));
    const figure = `median wake-up ${fixed(ours / 1e3, 1)} µs traced, ${fixed(theirs / 1e3, 1)} µs untraced`;
    verdict(`${figure}: ratio ${fixed(ratio)}; ${spread}`, "at most 1.1", ratio <= 1.1);
  } finally {
    await user.rtbed("down");
  }
}

/** Four tasks that preempt one another, with 8,500 jobs a second. */
export const busyTasks = (seconds) =>
  periodic(
    [
      [20, 200],
      [50, 500],
      [100, 1000],
      [300, 2000],
    ].map(([cost, period], at) => ({ name: `t${at}`, cost: `${cost}us`, period: `${period}us` })),
    {
      duration: `${seconds}s`,
      trace: { limit: "2GiB" },
      scheduler: { policy: "rm", cpus: [readCpus(process.pid).at(-1)] },
    },
  );

/** All that the controller does with a trace, in a new process: both passes, and the storing of the parts. */
async function analyse(dir) {
  const record = readRun(dir);
  for (const { folder } of record.roles.filter(({ derived }) => derived))
    rmSync(join(dir, folder), { recursive: true });
  const startMs = performance.now();
  await explainRun(dir, record);
  const seconds = (performance.now() - startMs) / 1000;
  const { events } = readExplanation(dir).traces[0];
  return { events, rate: events / seconds, peak: peakMemoryBytes() / 2 ** 20 };
}

async function measure(user, seconds) {
  const { dir } = await passed(user.startRun(busyTasks(seconds), [], { limitMs: (seconds + 300) * 1000 }).result);
  const rounds = [];
  while (rounds.length < ROUNDS) {
    rounds.push(JSON.parse((await promisify(execFile)(process.execPath, [SCRIPT, dir], { timeout: 300_000 })).stdout));
  }
  const [rate, peak] = ["rate", "peak"].map((key) => median(rounds.map((round) => round[key])));
  const { events } = rounds[0];
  verdict(
    `${fixed(events / 1e6)} million events of ${seconds} s at ${fixed(rate / 1e6)} million a second`,
    "at least 1",
    rate >= 1e6,
  );
  return peak;
}

export async function traceAnalysis() {
  const user = await new User().up();
  try {
    const short = await measure(user, SHORT_SECONDS);
    const long = await measure(user, 10 * SHORT_SECONDS);
    const figure = `peak ${fixed(short, 1)} MiB, and ${fixed(long, 1)} MiB at ten times the length`;
    verdict(`${figure}: ratio ${fixed(long / short)}`, "at most 1.1", long / short <= 1.1);
  } finally {
    await user.rtbed("down");
  }
}

if (process.argv[1] === SCRIPT) console.log(JSON.stringify(await analyse(process.argv[2])));
