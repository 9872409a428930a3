/** From best to worst. */
export const VERDICTS = ["passed", "failed", "invalid", "error"] as const;

export type Verdict = (typeof VERDICTS)[number];

/** A count for each, all zero. */
export function noVerdicts(): Record<Verdict, number> {
  return { passed: 0, failed: 0, invalid: 0, error: 0 };
}

export function worstOf(verdicts: readonly Verdict[]): Verdict {
  return VERDICTS.findLast((verdict) => verdicts.includes(verdict)) ?? "passed";
}

/** Whether a run's numbers can be used: a failed expectation says nothing against them. */
export function isValid(verdict: Verdict): boolean {
  return verdict === "passed" || verdict === "failed";
}
