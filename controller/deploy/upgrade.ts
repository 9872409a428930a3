// Changing a node that the lab may be using.
import { InputError, ignore } from "../../base/errors.js";
import { holdsWithin, pause } from "../../base/wait.js";
import type { Node } from "../../proto/messages.js";
import type { LabClient } from "../client/lab-client.js";
import { bundleFor } from "./bundle.js";
import { ARCHITECTURES } from "./packages.js";

/** What a node's step has to work with. */
export interface Errand {
  lab: LabClient;
  signal: AbortSignal;
  say(progress: string): void;
}

const HOLD = { holder: "deployment", for: "15min" };
const RUN_LIMIT_MS = 10 * 60_000;

export async function nodeNamed(lab: LabClient, name: string): Promise<Node | undefined> {
  return (await lab.nodes()).find((node) => node.name === name);
}

/** Does `work` between two runs. */
export async function whileIdle<T>({ lab, signal, say }: Errand, name: string, work: () => Promise<T>): Promise<T> {
  // It cannot be reserved if it is offline or someone else holds it, and then it gets no new run either.
  const isHeld = await lab.reserve([name], HOLD).then(
    () => true,
    (error) => (error instanceof InputError ? false : Promise.reject(error)),
  );
  try {
    const end = performance.now() + RUN_LIMIT_MS;
    for (let announced = false; ; announced = true) {
      const run = isHeld
        ? (await lab.reserve([name], HOLD)).runs[0]
        : (await lab.leases()).find(({ kind, nodes }) => kind === "run" && nodes.includes(name))?.holder;
      if (!run) return await work();
      if (performance.now() > end) throw new Error(`it is still in the run ${run}; try again later, or cancel that`);
      if (!announced) say(`waiting for the end of ${run}`);
      await pause(500, signal);
      signal.throwIfAborted();
    }
  } finally {
    if (isHeld) await lab.release([name], HOLD).catch(ignore);
  }
}

/** Over NATS, to this release or to the one in `bundle`. Returns the outcome in words, and throws if it was taken back. */
export async function upgradeNode(
  errand: Errand,
  name: string,
  { bundle, trial }: { bundle?: string; trial?: string } = {},
): Promise<string> {
  const { lab, say } = errand;
  const node = await nodeNamed(lab, name);
  const architecture = ARCHITECTURES.find((one) => one === node?.facts?.architecture);
  if (!node?.online || !architecture) throw new Error(`it is ${node ? `offline: ${node.problem}` : "not in the lab"}`);
  const own = bundle ? undefined : await bundleFor(architecture);
  if (own?.release === node.release) return "up to date";
  const { outcome, release, cause } = await whileIdle(errand, name, () => {
    say("upgrading over NATS");
    return lab.fleet.upgrade(name, bundle ?? own!.path, trial);
  });
  if (outcome === "rolled back") throw new Error(`the new agent was taken back, and the old one runs again: ${cause}`);
  return outcome === "unchanged" ? "up to date" : `upgraded to ${release.slice(0, 12)}`;
}

/** Polls gently, since a hundred nodes may be waited for at once. */
export function becomes(
  { lab, signal }: Errand,
  name: string,
  holds: (node: Node | undefined) => boolean,
  limitMs: number,
): Promise<boolean> {
  return holdsWithin(
    async () => holds(await nodeNamed(lab, name)) || pause(200, signal).then(() => false),
    limitMs,
    signal,
  );
}
