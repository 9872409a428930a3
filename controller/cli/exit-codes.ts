import type { Verdict } from "../analysis/verdicts.js";

export const EXIT = {
  passed: 0,
  failed: 1,
  badInput: 2,
  invalid: 3,
  error: 3,
  interrupted: 130,
} as const satisfies Record<Verdict | "badInput" | "interrupted", number>;
