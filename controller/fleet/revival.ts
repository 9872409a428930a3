import { messageOf } from "../../base/errors.js";
import { pause } from "../../base/wait.js";
import type { Child } from "./supervisor.js";

/** A process of the lab that can be started again as it was, on the same port and files. */
export interface Service {
  child: Child;
  /** Resolves once it is ready. If it throws, nothing of it is left running. */
  again(): Promise<Child>;
}

const [FIRST_PAUSE_MS, LAST_PAUSE_MS] = [100, 10_000];
const STEADY_MS = 10_000;

/** Starts a service again whenever it ends, until the signal is aborted. The pauses grow while it keeps failing. */
export async function keepAlive(
  { child, again }: Service,
  note: (text: string) => void,
  stop: AbortSignal,
): Promise<void> {
  let pauseMs = FIRST_PAUSE_MS;
  for (let current = child; ; ) {
    const startedAt = performance.now();
    const ending = await current.ended;
    if (stop.aborted) return;
    note(`warning: ${child.name} ${ending}; starting it again`);
    if (performance.now() - startedAt > STEADY_MS) pauseMs = FIRST_PAUSE_MS;
    for (let lastFault = "", next: Child | undefined; !next; current = next ?? current) {
      await pause(pauseMs, stop);
      if (stop.aborted) return;
      pauseMs = Math.min(2 * pauseMs, LAST_PAUSE_MS);
      try {
        next = await again();
      } catch (error) {
        const [fault = ""] = messageOf(error).split("\n");
        if (fault !== lastFault && !stop.aborted) note(`warning: ${messageOf(error)}`);
        lastFault = fault;
      }
    }
  }
}
