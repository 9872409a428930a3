// The seeded simulation of comparisons. The tests run it with few trials, and the benchmark with many.
import { isClaim, noisy, passes, SHAPES, shareOf, trials } from "./trials.js";

const copies = (count, figure) => Array.from({ length: count }, () => figure);

const MIXES = {
  ...Object.fromEntries(Object.entries(SHAPES).map(([name, shape]) => [name, (count) => copies(count, shape)])),
  "all shapes in turn": (count) => copies(3, Object.values(SHAPES)).flat().slice(-count),
  "two humps among quiet figures": (count) => [SHAPES["two humps, 100 times apart"], ...copies(count - 1, noisy(0.03))],
};

/** For each setting, the share of trials with any claim, where nothing differs. Settings with many figures get fewer trials. */
export function falseClaims(most, runCounts, figureCounts) {
  return Object.entries(MIXES).flatMap(([shape, figuresOf]) =>
    runCounts.flatMap((runs) =>
      figureCounts.flatMap((figures) =>
        [true, false].map((paired) => {
          const count = Math.ceil(most / Math.sqrt(figures));
          const made = trials(count, figuresOf(figures), { runs: [runs, runs], paired, seed: runs * 100 + figures });
          return {
            shape,
            runs,
            figures,
            paired,
            trials: count,
            share: shareOf(made, (findings) => findings.some(isClaim)),
          };
        }),
      ),
    ),
  );
}

const bothWays = (measure) => [true, false].map((paired) => measure({ paired }));

/** For each shape, alone and among nine quiet figures. Trials in which the later side is all zero had no rise. */
export const tenfoldPasses = (count) =>
  Object.entries(SHAPES)
    .filter(([, { kind }]) => kind !== "yes-no")
    .flatMap(([shape, figure]) =>
      [0, 9].flatMap((others) =>
        bothWays((options) => {
          const made = trials(
            count / (1 + others / 3),
            [{ ...figure, factor: 10 }, ...copies(others, noisy(0.1))],
            options,
          );
          return {
            shape,
            share: shareOf(
              made.filter(([{ after }]) => after > 0),
              passes,
            ),
          };
        }),
      ),
    );

export const unchangedPasses = (count) =>
  Math.min(...bothWays((options) => shareOf(trials(count, copies(10, noisy(0.1)), options), passes)));

/** Beside 29 figures that do not decide. */
export const shiftFound = (count) => {
  const figures = [{ ...noisy(0.03), factor: 1.1 }, ...copies(29, { ...noisy(0.1), decides: false })];
  return Math.min(
    ...bothWays((options) => shareOf(trials(count, figures, options), ([{ outcome }]) => outcome === "worse")),
  );
};
