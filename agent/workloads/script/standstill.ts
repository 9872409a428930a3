import { readIfPresent } from "../../../base/files.js";
import { parseTaskStat } from "../../host/kernel-text.js";
import { type Commons, Halt, State } from "./commons.js";

const LOOK_EVERY_MS = 100;

/** A thread that was woken and has not yet had the CPU still looks as if it waited, but not to the kernel. */
function isAsleep(threadId: number): boolean {
  return parseTaskStat(readIfPresent(`/proc/self/task/${threadId}/stat`))?.state === "S";
}

/**
 * From the runner's main thread, halts a script in which every thread that has not ended waits for another. That must
 * hold at two looks with no step in between, as one look does not see all threads at the same instant.
 */
export function watchForStandstill(commons: Commons): void {
  const { states, sinceNs, threadIds, halt } = commons.memory;
  let before = "";
  const timer = setInterval(() => {
    if (states.every((state) => state === State.ENDED)) return clearInterval(timer);
    const isStill =
      !states.includes(State.BUSY) && states.every((state, at) => state === State.ENDED || isAsleep(threadIds[at]!));
    const now = isStill ? sinceNs.join() : "";
    if (halt[0] !== Halt.NONE || (isStill && now === before)) commons.halt(Halt.STANDSTILL);
    before = now;
  }, LOOK_EVERY_MS).unref();
}
