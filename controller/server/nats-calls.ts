// The calls that clients of protocol 1 make over NATS. They see a part of what the HTTP API offers.
import { InputError } from "../../base/errors.js";
import { CLIENT, labCalls } from "../../proto/calls.js";
import type { Connection } from "../../proto/connection.js";
import type { Progress } from "../../proto/messages.js";
import type { Update } from "../api.js";
import type { Served } from "./routes.js";

const WATCH_WAIT_MS = 250;

/** An event has at most 10 kB of reasons, and a message at most 1 MiB. */
const EVENTS_PER_REPLY = 50;

export function serveCalls(connection: Connection, { queue }: Served): void {
  connection.serve(labCalls.submit, CLIENT, async (submission) => {
    try {
      return { dir: (await queue.submit({ ...submission, attached: true })).status.dir, inputError: "" };
    } catch (error) {
      if (error instanceof InputError) return { dir: "", inputError: error.message };
      throw error;
    }
  });
  connection.serve(labCalls.watch, CLIENT, async ({ campaign, seenEvents }) => {
    await queue.update(campaign, queue.eventsOf(campaign).length, WATCH_WAIT_MS);
    return progressOf({ events: queue.eventsOf(campaign), status: queue.status(campaign) }, seenEvents);
  });
  connection.serve(labCalls.cancel, CLIENT, ({ campaign }) => queue.cancel(campaign, "interrupted").then(() => ({})));
}

function progressOf({ events, status }: Omit<Update, "more">, seenEvents: number): Progress {
  const told = events.flatMap((event) => {
    if (event.type === "warning") return { warning: event.text, runIndex: 0, verdict: "", reasons: [] };
    if (event.type !== "finished") return [];
    return { warning: "", runIndex: event.run.index, verdict: event.verdict, reasons: event.reasons };
  });
  const end = seenEvents + EVENTS_PER_REPLY;
  const [run] = status.running;
  return {
    events: told.slice(seenEvents, end),
    runIndex: run?.index ?? 0,
    step: run?.step ?? "waiting for the lab",
    leftNs: status.leftNs,
    done: status.state === "ended" && end >= told.length,
    error: status.reasons.join("; "),
  };
}
