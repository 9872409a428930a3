// What follows from the parameters alike on the controller and on every node.
import type { Timeline } from "../../../proto/messages.js";
import { jobsWithin, type Releases, staggered, warmupJobs } from "../releases.js";
import type { Size } from "./frame.js";
import type { ArParameters } from "./parameters.js";
import { HOPS, type Hop, ofCamera } from "./pipeline.js";

export interface Setting {
  parameters: ArParameters;
  counts: Record<string, number>;
  timeline: Timeline;
}

/** Frame k is captured at `offset + k·period`, for k from `first` to before `end`. Those below 0 are the warm-up. */
export interface Timetable extends Releases {
  first: number;
  end: number;
}

/** Cameras that start together are spread over their period. */
export function timetableOf({ parameters, counts, timeline }: Setting, camera: number): Timetable {
  const { periodsNs, startsNs } = parameters.source;
  const startNs = ofCamera(startsNs, camera);
  const { periodNs, offsetNs } = staggered(ofCamera(periodsNs, camera), camera, counts.camera!);
  const releases = { periodNs, offsetNs: startNs + offsetNs };
  const first = startNs === 0 ? warmupJobs(releases, timeline.warmupNs).first : 0;
  return { ...releases, first, end: parameters.frames ?? jobsWithin(releases, timeline.durationNs) };
}

export function camerasOf({ counts }: Pick<Setting, "counts">): number[] {
  return Array.from({ length: counts.camera! }, (_, camera) => camera);
}

/** The time that the cameras' frames span. */
export function filmingNs(setting: Setting): number {
  const { source, frames } = setting.parameters;
  if (frames === undefined) return setting.timeline.durationNs;
  const endOf = (camera: number): number =>
    ofCamera(source.startsNs, camera) + frames * ofCamera(source.periodsNs, camera);
  return Math.max(...camerasOf(setting).map(endOf));
}

export function sizesOf({ source: { feed } }: ArParameters): Size[] {
  return feed.kind === "images" ? feed.pictures : [feed.size];
}

export function mostPixels(parameters: ArParameters): number {
  return Math.max(...sizesOf(parameters).map(({ width, height }) => width * height));
}

export function usesPolicy(
  { placement }: ArParameters,
  policy: "nearest" | "least-loaded",
  hops: readonly Hop[] = HOPS,
): boolean {
  return hops.some((hop) => placement[hop].includes(policy));
}
