/** A request as a user's trace gives it. */
export interface TracedRequest {
  line: number;
  /** From any origin, and so too large for a double. All requests of a trace have one, or none does. */
  timeNs: bigint | undefined;
  writes: boolean;
  offset: number;
  bytes: number;
  /** From the arrival. Zero where the trace gives none. */
  deadlineNs: number;
}
