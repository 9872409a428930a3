// The pipeline's stages, and the typed steps that they are composed of.
import type { Offer } from "../../../proto/messages.js";

export const STAGES = ["camera", "detect", "overlay", "display"] as const;
export type Stage = (typeof STAGES)[number];

/** The stages of a frame's route. A hop's number is its place here. */
export const HOPS = ["detect", "overlay", "display"] as const;
export type Hop = (typeof HOPS)[number];

export const APRILTAG_LIBRARY = "libapriltag.so.3";

/** Each step's input and output type. */
export const STEP_TYPES = {
  luma: ["yuv420", "gray"],
  expand: ["gray", "rgba"],
  apriltag: ["gray", "markers"],
  "js-aruco2": ["rgba", "markers"],
  pose: ["markers", "poses"],
  draw: ["poses", "scene"],
  paint: ["scene", "xrgb8888"],
  pack: ["xrgb8888", "rgb565"],
} as const;
export type StepName = keyof typeof STEP_TYPES;

/** What an agent advertises. */
export function offersOf(hasLibrary: (name: string) => boolean): Offer[] {
  return Object.entries(STEP_TYPES).map(([name, [input, output]]) => {
    const lacks = name === "apriltag" && !hasLibrary(APRILTAG_LIBRARY) ? APRILTAG_LIBRARY : "";
    return { name, input, output, lacks };
  });
}

/** Why a frame is not shown, by the stage that can find so. */
export const DROP_CAUSES = {
  camera: ["late", "withheld", "queue", "unsent"],
  detect: ["link", "queue", "unsent"],
  overlay: ["link", "queue", "unsent"],
  display: ["link", "queue", "stale", "budget"],
} as const;
export type DropCause = (typeof DROP_CAUSES)[Stage][number];

/** A setting that is given once for all cameras, or once for each. */
export function ofCamera<T>(values: readonly T[], camera: number): T {
  return values[values.length > 1 ? camera : 0]!;
}
