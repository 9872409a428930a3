// Garbage collections on the measuring thread, and each process's peak memory, at 1 kHz for 60 s and for 600 s.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { holderOf } from "../../base/folder-lock.js";
import { User } from "../support/rtbed.js";
import { fixed, passed, verdict } from "./report.js";
import { idleLoop } from "./wakeup.js";

const peakOf = (pid) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024;

async function measure(seconds) {
  const user = await new User().up();
  try {
    const run = await passed(user.startRun(idleLoop(seconds), [], { limitMs: (seconds + 120) * 1000 }).result);
    const { garbageCollections, allocatedBytes } = run.roles[0].threads[0].usage;
    const figure = `${garbageCollections} collections and ${allocatedBytes} bytes allocated in ${run.value("jobs")} jobs`;
    verdict(figure, "no collection", garbageCollections === 0);
    const agent = peakOf(holderOf(join(user.home, "lab/nodes/n1")));
    return { runner: run.roles[0].peakMemoryBytes, agent, controller: peakOf(user.lab.pid) };
  } finally {
    await user.rtbed("down");
  }
}

export async function memory() {
  const short = await measure(60);
  const long = await measure(600);
  for (const name of Object.keys(short)) {
    const [before, after] = [short, long].map((peaks) => fixed(peaks[name] / 2 ** 20, 1));
    const ratio = long[name] / short[name];
    verdict(
      `${name}'s peak ${before} MiB in 60 s, ${after} MiB in 600 s: ratio ${fixed(ratio)}`,
      "at most 1.1",
      ratio <= 1.1,
    );
  }
}
