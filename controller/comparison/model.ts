// What a comparison takes and gives. docs/comparing.md describes it for users; change both together.
import type { Difference } from "../analysis/circumstances.js";
import type { Finding } from "../analysis/findings.js";
import type { Tolerance } from "../analysis/tolerance.js";
import type { Point } from "../experiment/model.js";
import type { Tolerated } from "../results/caveats.js";
import type { DiscardReport } from "./discards.js";

/** Each takes the place of what the experiment's `question` says. */
export interface CompareOptions {
  /** Figures as an expectation names them. */
  metrics?: readonly string[] | undefined;
  /** Every metric that the runs have. */
  all?: boolean | undefined;
  /** Within a campaign: swept values of the points that the others are set against. */
  base?: Point | undefined;
  /** Swept names whose values make no difference: runs that differ only in them count as repetitions. */
  pool?: readonly string[] | undefined;
  confidence?: number | undefined;
  /** As `--tolerance` takes it. */
  tolerance?: string | readonly string[] | undefined;
}

export interface SideReport {
  campaign: string;
  point: Point;
  validRuns: number;
  leftOut: number;
  tolerated: Tolerated;
  discarded: DiscardReport;
}

/** What the deciding figures say of `after` together, from the most to the least telling. */
const PAIR_OUTCOMES = [
  "better",
  "worse",
  "mixed",
  "different",
  "too few runs",
  "inconclusive",
  "no detectable difference",
  "nothing to compare",
] as const;

export type PairOutcome = (typeof PAIR_OUTCOMES)[number];

export interface PairReport {
  before: SideReport;
  after: SideReport;
  outcome: PairOutcome;
  findings: Finding[];
  differences: Difference[];
  notes: string[];
  /** Every deciding figure was compared, with a value from each valid run. */
  complete: boolean;
}

export const byOutcome = (a: PairReport, b: PairReport): number =>
  PAIR_OUTCOMES.indexOf(a.outcome) - PAIR_OUTCOMES.indexOf(b.outcome);

/** In words, in the order in which it is read. */
export interface Answer {
  /** How a campaign did not pass. */
  failures: string[];
  conclusion: string;
  /** The figures that bear it out, for the most telling comparisons. */
  evidence: { title: string; lines: string[] }[];
}

/** What `--fail-if-worse` goes by. */
export interface Regression {
  outcome: Finding["regression"];
  reasons: string[];
}

export interface CompareReport {
  format: number;
  confidence: number;
  tolerance: Tolerance;
  answer: Answer;
  regression: Regression;
  comparisons: PairReport[];
  /** Points without a partner. */
  unmatched: SideReport[];
  /** Why a campaign is not whole. */
  notes: string[];
}
