// Automatic function synthesis, from interface-based naming (Minami, Morikawa and Aoyama, RTCSA 2003). The registry
// holds every node's table, so no query is forwarded: what the paper's rewriting finds hop by hop is one search here.
import type { Offer } from "../../proto/messages.js";

/** The paper composes a pair or a triple. */
const MAX_STEPS = 3;

type Typed = Pick<Offer, "name" | "input" | "output">;

/**
 * The shortest chain of offers that turns `input` into `output`; among equals, that of the earliest offers.
 * With `through`, the offer of that name is in it.
 */
export function compose<T extends Typed>(
  offers: readonly T[],
  input: string,
  output: string,
  through?: string,
): T[] | undefined {
  let chains: T[][] = [[]];
  for (let steps = 1; steps <= MAX_STEPS; steps++) {
    chains = chains.flatMap((chain) =>
      offers
        .filter((offer) => offer.input === (chain.at(-1)?.output ?? input) && !chain.includes(offer))
        .map((offer) => [...chain, offer]),
    );
    const found = chains.find(
      (chain) => chain.at(-1)!.output === output && (!through || chain.some(({ name }) => name === through)),
    );
    if (found) return found;
  }
  return undefined;
}
