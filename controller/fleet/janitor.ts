// A process that outlives its parent by a moment. When its input closes, as it does however the parent ends, it stops
// the processes that it was told of and removes the folder in its argument, if any.
// Each line of input is `+<pid>` for a process that has started or `-<pid>` for one that has ended.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { processIdentity } from "../../base/folder-lock.js";
import { holdsWithin } from "../../base/wait.js";

const identities = new Map<number, string | undefined>();
const alive = (): number[] =>
  [...identities].flatMap(([pid, was]) => (was && processIdentity(pid) === was ? [pid] : []));

for await (const line of createInterface({ input: process.stdin })) {
  const pid = Number(line.slice(1));
  if (line.startsWith("+")) identities.set(pid, processIdentity(pid));
  else identities.delete(pid);
}
for (const signal of ["SIGTERM", "SIGKILL"]) {
  for (const pid of alive()) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has just ended.
    }
  }
  await holdsWithin(() => alive().length === 0, 3000);
}
const [, , folder] = process.argv;
if (folder) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
