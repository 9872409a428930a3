// A role's intervals.pb and totals.pb hold Interval messages, each after its length as a varint.
import protobuf from "protobufjs/minimal.js";
import { codecOf } from "./codec.js";
import { type Interval, messages } from "./messages.js";

const interval = codecOf(messages.Interval);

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
