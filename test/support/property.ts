import fc from "fast-check";

/** Seeded, so that a failure comes back. `check` throws, as node:assert does. */
export async function holds(t, arbitraries, check, numRuns = 200) {
  const property = fc.asyncProperty(...arbitraries, async (...values) => {
    await check(...values);
  });
  await t.notThrowsAsync(fc.assert(property, { seed: 2003, numRuns, includeErrorInReport: true }));
}

export function near(t, actual, expected, share) {
  t.true(
    Math.abs(actual - expected) <= Math.abs(expected) * share,
    `${actual} is not within ${share * 100}% of ${expected}`,
  );
}
