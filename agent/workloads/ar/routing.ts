// Chooses each stage's node for one camera, as the dynamic proxy of Kurahashi and others does (TEAR, RTCSA 2003).
// The paper names its policies and no more: the measure of load and its hysteresis are ours.
import { UnfitError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { HOPS } from "./pipeline.js";

export const POLICIES = ["any", "same-host", "nearest", "least-loaded"] as const;
export type Choice = (typeof POLICIES)[number] | { node: string };

export interface Point {
  x: number;
  y: number;
}

export interface Waypoint extends Point {
  atNs: number;
}

export interface Candidate {
  node: string;
  /** Equal for nodes that share CPUs. */
  machine: string;
  position: Point | undefined;
}

export interface RouterSetup {
  camera: number;
  node: string;
  /** By hop. */
  choices: Choice[];
  candidates: Candidate[][];
  walk: Waypoint[];
  margin: number;
  holdNs: number;
  /** When the nodes' first reports are due. */
  startNs: number;
}

/** Under `any`, the cameras are dealt out over a stage's nodes, but an overlay stays with its detector where it can. */
function follows(choice: Choice, hop: number): boolean {
  return choice === "same-host" || (choice === "any" && HOPS[hop] === "overlay");
}

/** Whether a camera's frames only ever go to the node that it was dealt. `choices` are by hop. */
export function staysAsDealt(choices: readonly Choice[], hop: number): boolean {
  if (!follows(choices[hop]!, hop)) return choices[hop] === "any";
  return choices.slice(0, hop).every((_, earlier) => staysAsDealt(choices, earlier));
}

/** A node that has not reported for this long is worse than any that has. */
const SILENCE_NS = 1e9;

/**
 * What a node last reported: the share of its stage's time that other cameras take, and of its CPUs that other work
 * does.
 */
interface Load {
  known: boolean;
  heardNs: number;
  streams: number;
  background: number;
}

export class Router {
  /** The place of each hop's node. */
  readonly route = new Int32Array(HOPS.length);
  /** Where the user was at the last choice. */
  readonly user: Point = { x: 0, y: 0 };
  readonly #loads: Load[][];
  /** By hop: since when another node has been the better one. */
  readonly #betterSinceNs = new Float64Array(HOPS.length).fill(Number.NaN);

  /** Throws UnfitError for a named node that the stage does not have. */
  constructor(private readonly setup: RouterSetup) {
    this.#loads = setup.candidates.map((nodes) =>
      nodes.map(() => ({ known: false, heardNs: setup.startNs, streams: 0, background: 0 })),
    );
    for (const [hop, choice] of setup.choices.entries()) {
      const nodes = setup.candidates[hop]!.map(({ node }) => node);
      this.route[hop] = typeof choice === "string" ? setup.camera % nodes.length : nodes.indexOf(choice.node);
      if (this.route[hop]! >= 0) continue;
      throw new UnfitError(
        `placement names the node ${quote((choice as { node: string }).node)} for ${HOPS[hop]}, whose group has ` +
          `${nodes.join(", ")}. Name one of those, or select that node for the group.`,
      );
    }
    this.choose(setup.startNs);
  }

  hear(hop: number, place: number, streams: number, background: number, timeNs: number): void {
    const load = this.#loads[hop]![place]!;
    load.known = true;
    load.heardNs = timeNs;
    load.streams = streams;
    load.background = background;
  }

  /** Tells whether the route has changed. */
  choose(timeNs: number): boolean {
    let changed = false;
    this.#walkTo(timeNs);
    for (let hop = 0; hop < HOPS.length; hop++) {
      const place = this.#placeOf(hop, timeNs);
      changed ||= place !== this.route[hop];
      this.route[hop] = place;
    }
    return changed;
  }

  #placeOf(hop: number, timeNs: number): number {
    const choice = this.setup.choices[hop]!;
    if (choice === "nearest") return this.#nearest(hop);
    if (choice === "least-loaded") return this.#leastLoaded(hop, timeNs);
    return follows(choice, hop) ? this.#sameHost(hop) : this.route[hop]!;
  }

  #walkTo(timeNs: number): void {
    const { walk } = this.setup;
    if (walk.length === 0) return;
    let leg = 0;
    while (leg + 1 < walk.length && walk[leg + 1]!.atNs <= timeNs) leg++;
    const from = walk[leg]!;
    const to = walk[leg + 1] ?? from;
    const share = to === from ? 0 : Math.max(0, (timeNs - from.atNs) / (to.atNs - from.atNs));
    this.user.x = from.x + share * (to.x - from.x);
    this.user.y = from.y + share * (to.y - from.y);
  }

  #nearest(hop: number): number {
    const nodes = this.setup.candidates[hop]!;
    let best = this.route[hop]!;
    for (let place = 0; place < nodes.length; place++) {
      if (this.#distanceTo(nodes[place]!) < this.#distanceTo(nodes[best]!)) best = place;
    }
    return best;
  }

  #distanceTo({ position }: Candidate): number {
    return (position!.x - this.user.x) ** 2 + (position!.y - this.user.y) ** 2;
  }

  /**
   * A display belongs with its camera, and any other stage with the one before it. Failing that, any earlier stage's.
   */
  #sameHost(hop: number): number {
    const withCamera = this.#find(hop, this.setup.node);
    if (withCamera >= 0 && hop === HOPS.length - 1) return withCamera;
    for (let earlier = hop - 1; earlier >= 0; earlier--) {
      const place = this.#find(hop, this.setup.candidates[earlier]![this.route[earlier]!]!.node);
      if (place >= 0) return place;
    }
    return withCamera >= 0 ? withCamera : this.route[hop]!;
  }

  #find(hop: number, node: string): number {
    const nodes = this.setup.candidates[hop]!;
    for (let place = 0; place < nodes.length; place++) if (nodes[place]!.node === node) return place;
    return -1;
  }

  /** Each camera waits longer than the one before it, or all would leave a node together and load the next. */
  #leastLoaded(hop: number, timeNs: number): number {
    const { margin, holdNs, camera } = this.setup;
    const current = this.route[hop]!;
    let best = current;
    let bestGain = margin;
    for (let place = 0; place < this.#loads[hop]!.length; place++) {
      const gain = this.#gain(hop, current, place, timeNs);
      if (gain <= bestGain) continue;
      best = place;
      bestGain = gain;
    }
    const since = this.#betterSinceNs;
    if (best !== current && Number.isNaN(since[hop])) since[hop] = timeNs;
    if (best !== current && timeNs - since[hop]! < holdNs * (camera + 1)) return current;
    since[hop] = Number.NaN;
    return best;
  }

  /** Two nodes of one machine have the same background, whatever each makes of the other's work. */
  #gain(hop: number, current: number, other: number, timeNs: number): number {
    const here = this.#loads[hop]![current]!;
    const there = this.#loads[hop]![other]!;
    if (!there.known || timeNs - there.heardNs > SILENCE_NS) return Number.NEGATIVE_INFINITY;
    const nodes = this.setup.candidates[hop]!;
    const background = nodes[current]!.machine === nodes[other]!.machine ? 0 : here.background - there.background;
    return (timeNs - here.heardNs > SILENCE_NS ? 10 : 0) + here.streams - there.streams + background;
  }
}
