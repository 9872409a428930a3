// From the figures of two sides' runs to outcomes.
import type { Labels, MetricKind, Source } from "../../agent/workloads/spec.js";
import type { Unit } from "../../proto/units.js";
import { type Claims, claimsAmong } from "./claims.js";
import { Contrast } from "./contrast.js";
import { type Observation, type Scale, scaleOf, trialsOf, valuesOf } from "./estimates.js";
import { type Interval, LEAST_RUNS, runsToAdd, varies, wilsonInterval } from "./statistics.js";
import { LEAST_TOLERANCE, type Tolerance, toleratedRange } from "./tolerance.js";

/** Work that the figure leaves out on each side: a share of all of it where that is known, and else a count a run. */
export interface Omitted {
  what: string;
  unit: "ratio" | "count";
  before: number;
  after: number;
}

/** Which figure of which series it is. */
interface Topic {
  /** As an expectation would name it. */
  figure: string;
  series: string;
  /** The series as it is shown: with its node, where that tells it from others. */
  seriesName: string;
  labels: Labels;
  unit: Unit;
  source: Source;
  better: "lower" | "higher" | null;
  /** It is one of those that were asked about, on which the answer and `--fail-if-worse` rest. */
  decides: boolean;
  /** It is of a workload or a series that is only there to disturb the others. */
  background: boolean;
  /** The fewest that the figure rests on in one run of each side. Null where that is not known. */
  samples: [number | null, number | null];
  omitted: Omitted[];
}

export interface Question extends Topic {
  scale: Scale;
  /** It follows from the parameters and the seed alone. */
  deterministic: boolean;
  before: Observation[];
  after: Observation[];
}

/** `higher` and `lower` are for a figure that has no better direction. */
export type Outcome =
  "better" | "worse" | "higher" | "lower" | "no detectable difference" | "inconclusive" | "too few runs";

export interface Finding extends Topic {
  kind: MetricKind;
  /** `ratio` compares geometric means, and `difference` arithmetic ones. */
  scale: "ratio" | "difference";
  runs: [number, number];
  /** The runs were also tested as pairs, by their seeds. */
  paired: boolean;
  before: number;
  after: number;
  /** After over before. Null where before is zero. */
  ratio: number | null;
  difference: number;
  /** Of the ratio or of the difference, as `scale` says. Null with too few runs, or where it is the same in every run. */
  interval: Interval | null;
  /** The ratios or differences that are within the tolerance. */
  tolerance: Interval;
  p: number | null;
  outcome: Outcome;
  /** Whether the figure is worse, may be worse by more than the tolerance, or neither. */
  regression: "found" | "possible" | "ruled out";
  /** About how many more a side would settle it. Null if it is settled, or if no number up to 1,000 would. */
  moreRuns: number | null;
  /** Where all runs have zero, or 100%: how far from that `after` could be all the same, or in what share of runs. */
  bound: { value: number; of: "figure" | "runs" } | null;
  /** The side that left out more work, if that kept the figure from an outcome. */
  droppedMore: "before" | "after" | null;
}

type Judgement = Pick<Finding, "outcome" | "regression"> & Partial<Pick<Finding, "moreRuns" | "droppedMore">>;

/** Until a deciding figure differs, the others get only this share of the risk, so that they hardly add to it. */
const SHARE_OF_OTHERS = 0.2;

/** The deciding questions are tested as one family, whatever others there are. */
export function findingsOf(questions: readonly Question[], confidence: number, tolerance: Tolerance): Finding[] {
  const candidates = questions.map((question) => {
    const { scale, before, after, source, deterministic } = question;
    const isSteady = ![before, after].map(valuesOf).some(varies);
    const contrast = new Contrast(scale, before, after);
    const isFixed = deterministic || source === "predicted";
    const isExact = isSteady ? isFixed || source === "modelled" : isFixed && contrast.hasPairs;
    return { question, contrast, isExact };
  });
  const family = (decides: boolean, risk: number): Claims =>
    claimsAmong(
      candidates.filter(({ question }) => question.decides === decides),
      risk,
    );
  const deciding = family(true, 1 - confidence);
  const others = family(false, (1 - confidence) * (deciding.sure.size > 0 ? 1 : SHARE_OF_OTHERS));
  return candidates.map(({ question, contrast }) =>
    findingOf(question, contrast, question.decides ? deciding : others, tolerance, confidence),
  );
}

function findingOf(
  question: Question,
  contrast: Contrast,
  claims: Claims,
  tolerance: Tolerance,
  confidence: number,
): Finding {
  const { scale, deterministic: _, before: earlier, after: later, ...topic } = question;
  const { before, after, hasSpread, hasEnoughRuns } = contrast;
  const tolerated = toleratedRange(tolerance, scale, topic.unit, { value: before, runs: valuesOf(earlier) });
  // Zero is an end of any figure's range here, and 100% of a share's.
  const ends = scale.range[1] === 1 ? [0, 1] : [0];
  const isAtEnd = hasEnoughRuns && ends.includes(before) && !varies(valuesOf([...earlier, ...later]));
  const [own, bound] = [earlier, later].map((runs) => (isAtEnd ? boundAtEnd(scale, runs, 1 - confidence) : null));
  const interval = hasSpread ? intervalOf(contrast, claims) : null;
  const reach = own?.of === "figure" && bound?.of === "figure" && [before - own.value, bound.value - after];
  return {
    ...topic,
    kind: scale.kind,
    scale: scale.geometric ? "ratio" : "difference",
    runs: contrast.runs,
    paired: contrast.hasPairs,
    before,
    after,
    ratio: before === 0 ? null : after / before,
    difference: after - before,
    interval: reach ? [Math.min(...reach), Math.max(...reach)] : interval,
    tolerance: tolerated,
    p: contrast.p ?? null,
    moreRuns: null,
    bound: bound ?? null,
    droppedMore: null,
    ...(topic.better ? topic.omitted : []).reduce(
      (judgement, omitted) => withOmission(judgement, omitted, tolerance),
      judge(question, contrast, claims, interval, tolerated),
    ),
  };
}

/** That of a yes or no does not come from its test, so it is stretched to no change where the test finds none. */
function intervalOf(contrast: Contrast, { risk, sure, doubted }: Claims): Interval {
  const ends = [
    ...contrast.interval(risk),
    ...(sure.has(contrast) || doubted.has(contrast) ? [] : [contrast.noChange]),
  ];
  return [Math.min(...ends), Math.max(...ends)];
}

/** Events are taken as independent: Wilson's bound for a share, and Poisson's for a count. */
function boundAtEnd(scale: Scale, runs: readonly Observation[], risk: number): Finding["bound"] {
  const { value } = runs[0]!;
  const trials = trialsOf(scale, runs);
  if (trials) return { value: wilsonInterval(value, trials, risk)[1 - value]!, of: "figure" };
  if (scale.kind === "count") return { value: -Math.log(risk / 2) / runs.length, of: "figure" };
  return { value: wilsonInterval(0, runs.length, risk)[1], of: "runs" };
}

function judge(
  { better }: Question,
  contrast: Contrast,
  { sure, doubted, risk }: Claims,
  interval: Interval | null,
  [least, most]: Interval,
): Judgement {
  const { before, after, noChange, runs } = contrast;
  if (!contrast.hasEnoughRuns)
    return { outcome: "too few runs", regression: "possible", moreRuns: LEAST_RUNS - Math.min(...runs) };
  const estimate = contrast.scale.geometric ? after / before : after - before;
  const [low, high] = interval ?? [estimate, estimate];
  const mayBeWorse = (better !== "lower" && low < least) || (better !== "higher" && high > most);
  const regression = mayBeWorse ? "possible" : "ruled out";

  const direction = after > before ? "higher" : "lower";
  const isWorse = better !== null && direction !== better;
  const moreRuns = doubted.get(contrast);
  if (moreRuns !== undefined)
    return { outcome: "too few runs", regression: isWorse ? "possible" : regression, moreRuns };
  if (sure.has(contrast)) {
    if (isWorse) return { outcome: "worse", regression: "found" };
    return { outcome: better ? "better" : direction, regression };
  }
  if (low >= least && high <= most) return { outcome: "no detectable difference", regression };
  const settles = (more: number): boolean => {
    const [from, to] = contrast.interval(risk, 1 + more / Math.min(...runs));
    return from > noChange || to < noChange || (from >= least && to <= most);
  };
  return { outcome: "inconclusive", regression, moreRuns: runsToAdd(settles) };
}

/** A figure holds only the work that was completed, so a side could win by dropping its slowest. */
function withOmission(judgement: Judgement, { unit, before, after }: Omitted, tolerance: Tolerance): Judgement {
  const { outcome, regression } = judgement;
  const kind = unit === "ratio" ? "share" : "count";
  if (before >= after) {
    // A stray loss on the other side must not excuse a regression.
    const isExcused = outcome === "worse" && before - after > LEAST_TOLERANCE[kind];
    return isExcused ? { outcome: "inconclusive", regression: "possible", droppedMore: "before" } : judgement;
  }
  const scale = scaleOf(kind, false, [before, after]);
  const isLarge = after - before > toleratedRange(tolerance, scale, unit, { value: before, runs: [before] })[1];
  if (outcome === "worse" || !(isLarge || outcome === "better")) return judgement;
  return {
    outcome: outcome === "too few runs" ? outcome : "inconclusive",
    regression: isLarge ? "possible" : regression,
    droppedMore: "after",
  };
}
