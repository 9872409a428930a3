// The kernel's queueing disciplines, through tc.
import { runTool } from "../../../base/commands.js";
import { messageOf, UnfitError } from "../../../base/errors.js";
import type { UndoJournal } from "../undo.js";

interface Qdisc {
  kind: string;
  handle: string;
  root?: boolean;
  parent?: string;
  options?: { limit?: number };
}

const BANDED = "pfifo_fast";

function qdiscsOf(adapter: string): Qdisc[] {
  const all: Qdisc[] = JSON.parse(runTool("tc", "-json", "qdisc", "show", "dev", adapter));
  return all.filter(({ kind }) => kind !== "ingress" && kind !== "clsact");
}

/** `tbf > pfifo`, or "unknown" without tc. */
export function describeQueueing(adapter: string): string {
  try {
    return [...new Set(qdiscsOf(adapter).map(({ kind }) => kind))].join(" > ");
  } catch {
    return "unknown";
  }
}

function hasBands(qdiscs: readonly Qdisc[]): boolean {
  const queues = qdiscs.filter(({ kind, root }) => !(root && (kind === "tbf" || kind === "mq")));
  return queues.length > 0 && queues.every(({ kind }) => kind === BANDED);
}

/** Gives an adapter's queue priority bands, without which a socket's priority does nothing. Throws UnfitError. */
export function ensureBands(adapter: string, undo: UndoJournal): void {
  const tc = (verb: string, ...rest: string[]): [string, ...string[]] => ["tc", "qdisc", verb, "dev", adapter, ...rest];
  const unfit = (why: string): UnfitError => new UnfitError(`cannot give ${adapter} priority bands: ${why}`);
  let qdiscs: Qdisc[];
  try {
    qdiscs = qdiscsOf(adapter);
  } catch (error) {
    throw unfit(`${messageOf(error)}. Install iproute2.`);
  }
  if (hasBands(qdiscs)) return;

  // A rate limit stays, and the queue inside it is replaced. Handle 0: marks a default, which deleting brings back.
  const old = qdiscs[0]?.kind === "tbf" ? qdiscs[1] : qdiscs[0];
  const place = old?.parent ? ["parent", old.parent] : ["root"];
  const back =
    old?.root && old.handle === "0:"
      ? tc("delete", "root")
      : old?.kind === "pfifo" &&
        tc("replace", ...place, "handle", old.handle, "pfifo", "limit", `${old.options?.limit}`);
  if (!back) {
    throw unfit(
      `its ${describeQueueing(adapter)} could not be put back afterwards. Set ${BANDED} yourself, or remove it.`,
    );
  }
  const cancel = undo.note({ what: `the queueing discipline of ${adapter}`, command: back });
  try {
    runTool(...tc("replace", ...place, "handle", "7274:", BANDED));
  } catch (error) {
    cancel();
    throw unfit(`${messageOf(error)}. It needs CAP_NET_ADMIN; start the agent as root.`);
  }
  if (!hasBands(qdiscsOf(adapter))) throw unfit(`it has ${describeQueueing(adapter)} after the change.`);
}
