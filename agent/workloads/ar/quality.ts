// Ng and Hui's quality levels and feedback (QoS-aware MPEG-4 streaming, RTCSA 2003). A round is one group of 15 frames.
// Frames here are whole pictures without objects, so only the levels within a group apply, and none depends on another.
// The paper gives no rule for changing the level; this one falls at once to what got through, and rises by steps.

/** The lowest level that sends each frame of a group: 0 for its I, 1 for its Ps, and then one B to a gap before two. */
const LEVEL_OF_FRAME = [0, 3, 5, 1, 2, 4, 1, 3, 5, 1, 2, 4, 1, 3, 5];

export const ROUND_FRAMES = LEVEL_OF_FRAME.length;
export const TOP_LEVEL = 5;

/** How many frames of a round each level sends. */
export const FRAMES_AT_LEVEL = Array.from(
  { length: TOP_LEVEL + 1 },
  (_, level) => LEVEL_OF_FRAME.filter((lowest) => lowest <= level).length,
);

export const isSent = (level: number, serial: number): boolean => LEVEL_OF_FRAME[serial % ROUND_FRAMES]! <= level;

export class Quality {
  /** For the next round to begin. */
  level = TOP_LEVEL;
  #cleanRounds = 0;

  constructor(private readonly raiseAfter: number) {}

  /** A round's outcome. One that was sent before the last change says nothing of the present level. */
  judge(level: number, framesShown: number, framesOnTime: number): void {
    if (level !== this.level) return;
    if (framesOnTime < FRAMES_AT_LEVEL[level]!) {
      this.#cleanRounds = 0;
      this.level = Math.max(0, level - 1);
      while (this.level > 0 && FRAMES_AT_LEVEL[this.level]! > framesShown) this.level--;
    } else if (++this.#cleanRounds >= this.raiseAfter && level < TOP_LEVEL) {
      this.#cleanRounds = 0;
      this.level++;
    }
  }
}
