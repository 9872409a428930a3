// Seeded trials of a comparison, on figures whose truth is known.
import { uniformAt } from "../../base/random.js";
import { scaleOf, valuesOf } from "../../controller/analysis/estimates.js";
import { findingsOf } from "../../controller/analysis/findings.js";
import { parseTolerance } from "../../controller/analysis/tolerance.js";

export function draws(seed) {
  let drawn = 0;
  const uniform = () => uniformAt(seed, drawn++);
  return { uniform, normal: () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

export const noisy = (noise) => ({ kind: "time", draw: ({ normal }) => 100 * (1 + noise * normal()) });

const humps = (apart, share) => ({
  kind: "time",
  draw: ({ uniform, normal }) => (uniform() < share ? apart : 1) * (1 + 0.02 * normal()),
});
const pareto = ({ uniform }) => (1 - uniform()) ** (-1 / 1.2);
const seldom = (kind, share, size) => ({ kind, draw: (random) => (random.uniform() < share ? size(random) : 0) });

export const SHAPES = {
  "log-normal": { kind: "time", draw: ({ normal }) => Math.exp(normal()) },
  "heavy-tailed": { kind: "time", draw: pareto },
  "heavy-tailed count": { kind: "count", draw: (random) => Math.round(10 * pareto(random)) },
  "two humps, 1.5 times apart": humps(1.5, 0.5),
  "two humps, 100 times apart": humps(100, 0.5),
  "two humps, one rare": humps(10, 0.2),
  "mostly-zero count": seldom("count", 0.3, ({ uniform }) => Math.ceil(3 * uniform())),
  "mostly-zero share": seldom("share", 0.2, ({ uniform }) => 0.02 + 0.06 * uniform()),
  "mostly-zero time": seldom("time", 0.4, ({ normal }) => 5 + 0.1 * normal()),
  "yes or no": seldom("yes-no", 0.5, () => 1),
};

/** `before` and `after` are values or observations. With `paired`, the runs at equal places share a seed. */
export function question({ kind = "time", before, after, paired = false, ...more }) {
  const [a, b] = [before, after].map((runs) =>
    runs.map((run, at) => ({ ...(paired && { block: `${at}` }), ...(typeof run === "number" ? { value: run } : run) })),
  );
  const unit = { time: "ns", share: "ratio", "yes-no": "ratio" }[kind] ?? "count";
  const scale = scaleOf(kind, false, valuesOf([...a, ...b]));
  const usual = { better: "lower", decides: true, source: "measured", omitted: [], samples: [null, null] };
  return { ...usual, unit, scale, before: a, after: b, ...more };
}

export const judged = (figures, ...tolerance) => findingsOf(figures.map(question), 0.95, parseTolerance(tolerance));

/** The findings of each trial. A figure is a shape, with the `factor` by which `after` is higher. */
export function trials(count, figures, { runs = [5, 5], paired = true, seed = 2003 } = {}) {
  const random = draws(seed);
  const side = (draw, length, factor) => Array.from({ length }, () => factor * draw(random));
  return Array.from({ length: count }, () =>
    judged(
      figures.map(({ draw, factor = 1, ...more }) => ({
        ...more,
        paired,
        before: side(draw, runs[0], 1),
        after: side(draw, runs[1], factor),
      })),
    ),
  );
}

export const shareOf = (items, holds) => items.filter(holds).length / items.length;
export const isClaim = ({ outcome }) => outcome === "better" || outcome === "worse";
export const passes = (findings) => findings.every(({ decides, regression }) => !decides || regression === "ruled out");
