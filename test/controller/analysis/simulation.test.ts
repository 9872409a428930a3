// How often a comparison errs. docs/benchmarks.md has the figures of many more trials.
import { groupBy, sum } from "../../../base/collections.js";
import { near } from "../../support/property.js";
import { falseClaims, shiftFound, tenfoldPasses, unchangedPasses } from "../../support/simulation.js";
import test from "../../support/test.js";
import { draws, isClaim, judged, noisy, shareOf, trials } from "../../support/trials.js";

test("simulation - where nothing differs, about 5% of trials or fewer make a claim", (t) => {
  const settings = falseClaims(400, [3, 5, 8, 20], [1, 30]);
  for (const setting of settings)
    t.true(setting.share <= 0.05 + 3 * Math.sqrt(0.0475 / setting.trials), JSON.stringify(setting));
  // Together, the settings that share a shape or a size have trials enough for the limit itself.
  for (const keyOf of [({ shape }) => shape, ({ runs, figures }) => `${runs} runs, ${figures} figures`]) {
    for (const [name, same] of groupBy(settings, keyOf))
      t.true(sum(same.map((one) => one.share * one.trials)) <= 0.05 * sum(same.map((one) => one.trials)), name);
  }
  const uneven = trials(2000, [noisy(0.03)], { runs: [5, 12] });
  near(
    t,
    shareOf(uneven, ([one]) => isClaim(one)),
    0.045,
    0.3,
  );
});

test("simulation - a tenfold rise passes in under 1% of trials, and an unchanged system in 95%", (t) => {
  for (const { shape, share } of tenfoldPasses(1200)) t.true(share < 0.01, `${shape}: ${share}`);
  t.true(unchangedPasses(1000) >= 0.95);
});

test("simulation - a 10% shift in a declared figure is found under 3% noise, and its interval holds the truth", (t) => {
  t.true(shiftFound(1000) >= 0.95);
  const made = trials(2000, [{ ...noisy(0.03), factor: 1.1 }]);
  near(
    t,
    shareOf(made, ([{ interval }]) => interval[0] <= 1.1 && interval[1] >= 1.1),
    0.96,
    0.015,
  );
});

test("simulation - pairing finds a shift that the seeds would drown, and a run without its partner misleads no one", (t) => {
  const { normal } = draws(5);
  const outcomes = (factor, lost) =>
    Array.from({ length: 1000 }, () => {
      const seeds = Array.from({ length: 6 }, () => Math.exp(normal()));
      const side = (by) => seeds.map((seed, at) => ({ block: `${at}`, value: seed * by * (1 + 0.02 * normal()) }));
      return judged([{ before: side(1), after: side(factor).slice(lost) }])[0];
    });
  t.true(shareOf(outcomes(1.1, 0), ({ outcome }) => outcome === "worse") >= 0.95);
  for (const lost of [0, 1, 2]) t.true(shareOf(outcomes(1, lost), isClaim) <= 0.06, `${lost} lost`);
});
