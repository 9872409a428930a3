// Which of the waiting runs may start. Pure: the queue brings the facts and carries out the answer.
import type { Candidate, Placed } from "./placement.js";

export interface Request {
  /** Nodes that it takes wherever they fit, and waits for if they are busy. */
  own: readonly string[];
  /** Chooses from the nodes, the first ones first. Undefined if they cannot do. */
  place(nodes: readonly Candidate[]): Placed[] | undefined;
}

export interface Hold {
  /** A hold by hand may last for days, so nothing is kept free for a run that waits for one. */
  byHand: boolean;
  /** Words that follow "waiting for n1, ". */
  cause: string;
}

export type Answer =
  | { kind: "start"; placed: Placed[] }
  | { kind: "wait"; cause: string }
  /** Even an idle lab has too few nodes online for it. */
  | { kind: "short" };

const STARTING: Hold = { byHand: false, cause: "which another run is taking" };
const CLAIMED: Hold = { byHand: false, cause: "which is kept for a run that has waited longer" };

/**
 * Answers each request, the oldest first. `holds` is by machine: nodes that share one take one run at a time. A request
 * that must wait claims its nodes, the free ones too, so that a stream of small runs cannot starve a large one.
 */
export function allocate(
  requests: readonly Request[],
  online: readonly Candidate[],
  holds: ReadonlyMap<string, Hold>,
): Answer[] {
  const taken = new Map(holds);
  const holdOn = ({ facts }: Candidate): Hold | undefined => taken.get(facts.machine);
  const byName = new Map(online.map((node) => [node.name, node]));
  const spokenFor = new Set(requests.flatMap(({ own }) => own));
  const ordered = online.toSorted((a, b) => Number(spokenFor.has(a.name)) - Number(spokenFor.has(b.name)));

  function choose({ own, place }: Request): Placed[] | undefined {
    const tiers = [
      own.flatMap((name) => byName.get(name) ?? []),
      ordered.filter((node) => !holdOn(node)),
      ordered.filter((node) => holdOn(node)?.byHand === false),
      ordered,
    ];
    const offered = new Set<Candidate>();
    for (const tier of tiers) {
      const before = offered.size;
      for (const node of tier) offered.add(node);
      const placed = offered.size > before ? place([...offered]) : undefined;
      if (placed) return placed;
    }
    return undefined;
  }

  return requests.map((request): Answer => {
    const placed = choose(request);
    if (!placed) return { kind: "short" };
    const nodes = placed.map(({ node }) => node);
    const blocker = nodes.find((node) => holdOn(node)?.byHand) ?? nodes.find(holdOn);
    const hold = blocker && holdOn(blocker);
    for (const node of hold?.byHand ? [] : nodes)
      taken.set(node.facts.machine, holdOn(node) ?? (hold ? CLAIMED : STARTING));
    return hold ? { kind: "wait", cause: `${blocker.name}, ${hold.cause}` } : { kind: "start", placed };
  });
}
