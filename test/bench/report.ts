export const median = (values) => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

export const fixed = (value, digits = 2) => value.toFixed(digits);

/** Prints a figure beside its target. A missed target fails the whole benchmark, after all have run. */
export function verdict(figure, target, met) {
  console.log(`  ${met ? "met   " : "MISSED"} ${figure} (target: ${target})`);
  if (!met) process.exitCode = 1;
}

/** Measures ours and theirs in turn, swapping who goes first, and gives the medians and the spread of the ratios. */
export async function alternate(pairs, ours, theirs) {
  const results = [];
  for (let pair = 0; pair < pairs; pair++) {
    const result = {};
    const sides = Object.entries({ ours, theirs });
    for (const [side, measure] of pair % 2 ? sides.reverse() : sides) result[side] = await measure();
    results.push(result);
  }
  const ratios = results.map((result) => result.ours / result.theirs);
  const [mine, peer] = ["ours", "theirs"].map((side) => median(results.map((result) => result[side])));
  const spread = `${pairs} pairs, from ${fixed(Math.min(...ratios))} to ${fixed(Math.max(...ratios))}`;
  return { ours: mine, theirs: peer, ratio: mine / peer, spread };
}

/** A run whose figures may be used. */
export async function passed(running) {
  const { code, err, run } = await running;
  if (code !== 0) throw new Error(err);
  return run;
}
