// The files that a node makes for a run. They have the same names in its outbox and under nodes/<node> in the run folder.
import protobuf from "protobufjs/minimal.js";
import { codecOf } from "./codec.js";
import { type Interval, messages } from "./messages.js";

export const AGENT_LOG = "agent.log";
export const OUTPUT_LOG = "output.log";
export const INTERVALS = "intervals.pb";
export const TOTALS = "totals.pb";
/** In a role's folder: what its program makes besides samples. */
export const OUTPUT_FOLDER = "files";

export const roleFolder = (workload: string, role: string): string => `${workload}.${role}`;
export const samplesFile = (series: number): string => `samples-${series}.f64`;

/** Live files are sent while a run measures; the rest wait, so as not to disturb it. */
export function isLive(file: string): boolean {
  return file.endsWith(".log") || file.endsWith(INTERVALS);
}

/** A run's id, or one part of a file's path: it cannot lead out of its folder. */
export function isPathPart(name: string): boolean {
  return /^\w[\w.-]{0,199}$/.test(name);
}

const interval = codecOf(messages.Interval);

/** INTERVALS and TOTALS are Interval messages, each after its length as a varint. */
export function encodeInterval(message: Interval): Uint8Array {
  return protobuf.Writer.create().bytes(interval.encode(message)).finish();
}

/** Reads the whole messages at the start of `bytes`; one that is cut off is left for a later call. */
export function decodeIntervals(bytes: Uint8Array): { intervals: Interval[]; usedBytes: number } {
  const reader = protobuf.Reader.create(bytes);
  const intervals: Interval[] = [];
  let usedBytes = 0;
  while (usedBytes < bytes.length) {
    let body: Uint8Array;
    try {
      body = reader.bytes();
    } catch (error) {
      if (error instanceof RangeError) break;
      throw error;
    }
    intervals.push(interval.decode(body));
    usedBytes = reader.pos;
  }
  return { intervals, usedBytes };
}
