// Bandwidth reservations for framebuffer writes (RTCSA 2003): the admission test and the policing of one stream.
// The paper leaves its window open to reading; here it slides, and a refused write costs nothing.

export interface Reservation {
  bytes: number;
  windowNs: number;
}

export const ADMISSION_TESTS = ["utilisation", "rate-monotonic"] as const;
export type AdmissionTest = (typeof ADMISSION_TESTS)[number];

export interface Admission {
  /** How many of the reservations pass, taken in order. */
  admitted: number;
  /** The share of time that copying takes, and its limit: with all of them, or with the first that is refused. */
  utilisation: number;
  limit: number;
}

export function admit(reservations: readonly Reservation[], bytesPerNs: number, test: AdmissionTest): Admission {
  let [utilisation, limit] = [0, 1];
  for (const [index, { bytes, windowNs }] of reservations.entries()) {
    utilisation += bytes / bytesPerNs / windowNs;
    if (test === "rate-monotonic") limit = (index + 1) * (2 ** (1 / (index + 1)) - 1);
    if (utilisation > limit) return { admitted: index, utilisation, limit };
  }
  return { admitted: reservations.length, utilisation, limit };
}

/** More than the fastest camera makes in the longest window. */
const MAX_GRANTS = 4096;

/** Grants at most the reserved bytes in any interval (t - window, t]. */
export class ByteBudget {
  readonly #timesNs = new Float64Array(MAX_GRANTS);
  readonly #sizes = new Float64Array(MAX_GRANTS);
  /** The grants that may still be in the window, counted from the first ever. */
  #oldest = 0;
  #next = 0;

  constructor(private readonly reservation: Reservation) {}

  /** The first time from `timeNs` on at which a write would be granted. It must not exceed the reservation. */
  earliestNs(timeNs: number, bytes: number): number {
    const { windowNs } = this.reservation;
    while (this.#oldest < this.#next && this.#timesNs[this.#oldest % MAX_GRANTS]! + windowNs <= timeNs) this.#oldest++;
    let room = this.reservation.bytes - bytes;
    for (let grant = this.#next - 1; grant >= this.#oldest; grant--) {
      room -= this.#sizes[grant % MAX_GRANTS]!;
      if (room < 0 || this.#next - grant === MAX_GRANTS) return this.#timesNs[grant % MAX_GRANTS]! + windowNs;
    }
    return timeNs;
  }

  grant(timeNs: number, bytes: number): boolean {
    if (bytes > this.reservation.bytes || this.earliestNs(timeNs, bytes) > timeNs) return false;
    this.#timesNs[this.#next % MAX_GRANTS] = timeNs;
    this.#sizes[this.#next++ % MAX_GRANTS] = bytes;
    return true;
  }
}
