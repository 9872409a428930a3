import type { Point } from "@influxdata/influxdb-client";

/** One series' lines share all but their figures and their time, so that much is escaped once. */
export type Pen = (figures: string, time: string) => string;

/** The point has at least one field. */
export function penOf(point: Point): Pen {
  const head = lineOf(point.timestamp(""));
  return (figures, time) => `${head}${figures} ${time}`;
}

export const lineOf = (point: Point): string => point.toLineProtocol()!;

/** Always a float: a field's first type would otherwise win for good. The name needs no escape. */
export function figureOf(name: string, value: unknown): string {
  return Number.isFinite(value) ? `,${name}=${value}` : "";
}
