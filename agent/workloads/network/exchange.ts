// The two threads of a request and its reply, as the ethernet and request-reply workloads share them.
import { nowNs } from "../../host/clock.js";
import type { RowWriter } from "../../runner/ring.js";
import { Windows } from "../../runner/windows.js";
import type { ThreadContext, ThreadWork } from "../program.js";
import { Kind, type Transport, Word } from "./message.js";
import type { Port, PortSetup } from "./port.js";
import { rehearseOn, scratchWindows } from "./rehearsal.js";
import { type Dialogue, Requester, type Timetable } from "./requester.js";
import { Responder, type Service } from "./responder.js";

/** Both ends, since each thread plays both in its rehearsal. `setup` is the server's. */
export interface Cast {
  transport: Transport;
  setup: PortSetup;
  dialogue: Dialogue;
  service: Service;
}

/** Copies the first cells of an outcome into a row of `exchanges`. */
export function recordExchange(writer: RowWriter, outcomes: Float64Array, at: number): void {
  for (let column = 0; column < writer.row.length; column++) writer.row[column] = outcomes[at + column]!;
  writer.commit();
}

export function clientWork(context: ThreadContext<unknown>, cast: Cast, port: Port, timetable: Timetable): ThreadWork {
  const oddities = new Windows(context.series("oddities")!, context.timeline);
  const requester = new Requester(port, timetable, cast.dialogue, oddities);
  return {
    rehearse: () => rehearse(cast, timetable),
    run(): void {
      port.strays = port.unsent = 0;
      while (!requester.done && !context.mustStop()) requester.step();
      oddities.finish();
    },
    finish: () =>
      requester.done
        ? []
        : ['requests were still under way when the drain time ended. Raise "drain" above the timeout.'],
  };
}

export function serverWork(context: ThreadContext<unknown>, cast: Cast, port: Port): ThreadWork {
  const strays = new Windows(context.series("strays")!, context.timeline);
  const responder = new Responder(port, cast.service, strays);
  return {
    rehearse: () => rehearse(cast, { poisson: false, busyWait: false }),
    attend: () => port.attend(),
    run(): void {
      context.linger();
      port.strays = 0;
      while (!context.mustStop()) responder.step();
      strays.finish();
    },
  };
}

/** Short exchanges, in which the server now and then falls silent, repeats itself, or talks nonsense. */
function rehearse(
  { transport, setup, dialogue, service }: Cast,
  { poisson, busyWait }: Pick<Timetable, "poisson" | "busyWait">,
): void {
  rehearseOn(transport, 1, setup, ({ server, clients: [client] }) => {
    const forge = (sequence: number): void => {
      const at = server.compose(0);
      if (at >= 0) server.outbox.words[at + Word.SEQUENCE] = sequence;
      server.flush(false);
    };
    for (let round = 0; round < 60; round++) {
      const responder = new Responder(server, service, scratchWindows(2));
      const oddities = scratchWindows(5);
      const firstNs = nowNs();
      const times = { periodNs: round % 2 ? 40e3 : 10e3, deadlineNs: 60e3, timeoutNs: 300e3, patienceNs: 100e3 };
      const requester = new Requester(
        client!,
        { ...times, firstNs, endNs: firstNs + 1e6, poisson, busyWait, seed: round },
        dialogue,
        oddities,
      );
      for (let step = 0; !requester.done; step++) {
        requester.step();
        client!.sendBare(0, step % 8 === 0 ? 0 : Kind.PROBE);
        if (round % 6 !== 0 || step % 32 === 31) responder.step();
        if (step % 8 === 1) forge(step % 16 === 1 ? -1 : step >> 1);
        if (step % 8 === 2) server.sendBare(0, 0);
      }
    }
  });
}
