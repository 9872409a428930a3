// How often a comparison errs.
import { groupBy } from "../../base/collections.js";
import { falseClaims, shiftFound, tenfoldPasses, unchangedPasses } from "../support/simulation.js";
import { fixed, verdict } from "./report.js";

const percent = (share) => `${fixed(100 * share, 1)}%`;
const highest = (settings) => settings.reduce((a, b) => (b.share > a.share ? b : a));

export function comparing() {
  const settings = falseClaims(6000, [3, 4, 5, 8, 12, 20], [1, 5, 30]);
  for (const [shape, same] of groupBy(settings, (one) => one.shape)) {
    const { share, runs, figures, trials } = highest(same);
    const where = `at worst, with ${runs} runs a side and ${figures} figures, in ${trials} trials`;
    verdict(
      `${shape}: false claims in ${percent(share)} ${where}`,
      "about 5%",
      share <= 0.05 + 3 * Math.sqrt(0.0475 / trials),
    );
  }
  const { shape, share } = highest(tenfoldPasses(12_000));
  verdict(`a tenfold rise passes in ${percent(share)} at worst (${shape})`, "under 1%", share < 0.01);
  const [unchanged, found] = [unchangedPasses(10_000), shiftFound(10_000)];
  verdict(`an unchanged system passes in ${percent(unchanged)}`, "95%", unchanged >= 0.95);
  verdict(`a 10% shift is found in ${percent(found)}`, "95%", found >= 0.95);
}
