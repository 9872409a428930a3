import { messageOf } from "../../base/errors.js";
import { finishesWithin, pause } from "../../base/wait.js";
import type { Child } from "./supervisor.js";

/** A process of the lab that can be started again as it was, on the same port and files. */
export interface Service {
  child: Child;
  /** Resolves once it is ready. If it throws, nothing of it is left running. */
  again(): Promise<Child>;
}

const [FIRST_PAUSE_MS, LAST_PAUSE_MS] = [100, 10_000];
const STEADY_MS = 10_000;
const [CHECK_EVERY_MS, FAILED_CHECKS] = [3000, 4];

interface Care {
  note(text: string): void;
  stop: AbortSignal;
  /** Whether it does its work. Once their disk has been full, both servers can live on without ever doing it again. */
  isWell?(): boolean | Promise<boolean>;
}

/** Starts a service again whenever it ends or stays unwell, until `stop`. The pauses grow while it keeps failing. */
export async function keepAlive({ child, again }: Service, care: Care): Promise<void> {
  const { note, stop } = care;
  let pauseMs = FIRST_PAUSE_MS;
  for (let current = child; ; ) {
    const startedAt = performance.now();
    const ending = await endOf(current, care);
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

async function endOf(child: Child, { isWell, stop }: Care): Promise<string> {
  for (let failures = 0; isWell && !(await finishesWithin(child.ended, CHECK_EVERY_MS)) && !stop.aborted; ) {
    failures = (await isWell()) ? 0 : failures + 1;
    if (failures < FAILED_CHECKS) continue;
    child.process.kill("SIGKILL");
    await child.ended;
    return "has stopped working";
  }
  return child.ended;
}
