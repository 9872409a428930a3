// For threads that run code whose garbage is part of what is measured.
import { sum } from "../../base/collections.js";
import { LOWER, metricsOf, WHOLE } from "./metrics.js";
import type { Found } from "./program.js";
import { FOUND, type MetricSpec } from "./spec.js";

const metric = (...rest: [MetricSpec["reduction"], MetricSpec["unit"], string]): MetricSpec =>
  metricsOf(FOUND)("value", ...rest, LOWER);

export const GARBAGE_METRICS: Record<string, MetricSpec> = {
  garbage_collections: metric("total", "count", "JavaScript's garbage collections on a thread."),
  garbage_pause: { ...metric("distribution", "ns", "The pause of one such collection."), ...WHOLE },
  garbage_time: metric("total", "ns", "All those pauses together."),
};

/** A thread that never paused has no distribution of pauses. */
export function garbageFound(thread: string, pausesNs: number[]): Found[] {
  const values = { garbage_collections: [pausesNs.length], garbage_pause: pausesNs, garbage_time: [sum(pausesNs)] };
  return Object.entries(values).flatMap(([name, values]) => {
    const { unit, reduction } = GARBAGE_METRICS[name]!;
    return values.length > 0 ? [{ name, labels: { thread }, unit, reduction, values }] : [];
  });
}
