import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sum } from "../../base/collections.js";
import { holderOf } from "../../base/folder-lock.js";
import { pause } from "../../base/wait.js";
import { periodic, TICK, User } from "../support/rtbed.js";
import { fixed, passed, verdict } from "./report.js";

const SECONDS = 40;

/** An agent with TLS and a key, as a deployed one has, before its first run and after twenty. */
export async function idle() {
  const user = await new User().up(["--local", "1", "--listen", "127.0.0.1"]);
  const pid = holderOf(join(user.home, "lab/nodes/n1"));
  const read = (path) => readFileSync(`/proc/${pid}/${path}`, "utf8");
  const cpuNs = () =>
    sum(readdirSync(`/proc/${pid}/task`).map((id) => Number.parseInt(read(`task/${id}/schedstat`), 10)));
  try {
    for (const when of ["before its first run", "after 20 runs"]) {
      if (when.startsWith("after")) await passed(user.run(periodic([TICK], { duration: "100ms", repetitions: 20 })));
      await pause(15_000);
      const beforeNs = cpuNs();
      await pause(SECONDS * 1000);
      const percent = (cpuNs() - beforeNs) / SECONDS / 1e7;
      const megabytes = (Number(/VmRSS:\s*(\d+)/.exec(read("status"))[1]) * 1024) / 1e6;
      verdict(`${when}, it holds ${fixed(megabytes, 1)} MB`, "at most 80", megabytes <= 80);
      verdict(`and uses ${fixed(percent)}% of a core`, "at most 0.5", percent <= 0.5);
    }
  } finally {
    await user.rtbed("down");
  }
}
