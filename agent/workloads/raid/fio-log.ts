// Reads the I/O logs of fio's write_iolog, versions 2 and 3. Both count time in microseconds.
import { InputError } from "../../../base/errors.js";
import { plural, quote } from "../../../base/text.js";
import type { TracedRequest } from "./traced-request.js";

const HEADER = /^\s*fio version (\S+) iolog/;
const LINE = /^(?<file>.*?\S)\s+(?<action>[a-z_]+)(?:\s+(?<offset>\d{1,15})\s+(?<bytes>\d{1,15}))?$/;
const FILE_ACTIONS = ["add", "open", "close"];
const LEFT_OUT = ["sync", "datasync", "sync_file_range", "trim"];

/** fio itself does not wait for less. */
const LEAST_WAIT_US = 100;
const FILE_ALIGNMENT = 2 ** 20;

export const isFioLog = (text: string): boolean => HEADER.test(text);

/** Throws InputError. */
export function readFioLog(text: string, path: string, warn: (text: string) => void): TracedRequest[] {
  const version = HEADER.exec(text)![1];
  if (version !== "2" && version !== "3")
    throw new InputError(`${path}: fio logs of version 2 and 3 can be read, not ${version}`);
  const requests: (TracedRequest & { file: string })[] = [];
  let [headers, leftOut, timeUs] = [0, 0, 0n];
  for (const [index, content] of text.split("\n").entries()) {
    const line = index + 1;
    const fail = (problem: string): never => {
      throw new InputError(`${path}:${line} ${quote(content)} ${problem}`);
    };
    if (HEADER.test(content) && headers++ > 0) fail("starts a second log: fio appends to a log that exists. Keep one");
    if (HEADER.test(content) || /^\s*(#|$)/.test(content)) continue;
    const [, stamp, rest = ""] = (version === "3" ? /^(\d{1,20})\s+(.*)/s : /^()(.*)/s).exec(content.trim()) ?? [];
    const { file = "", action = "", offset, bytes } = LINE.exec(rest)?.groups ?? {};
    if (stamp) timeUs = BigInt(stamp);
    if (FILE_ACTIONS.includes(action) && !offset) continue;
    if (LEFT_OUT.includes(action)) leftOut++;
    else if (action === "wait" && offset && version === "2")
      timeUs += Number(offset) < LEAST_WAIT_US ? 0n : BigInt(offset);
    else if ((action === "read" || action === "write") && offset) {
      const extent = { offset: Number(offset), bytes: Number(bytes) };
      requests.push({ line, file, timeNs: timeUs * 1000n, writes: action === "write", ...extent, deadlineNs: 0 });
    } else
      fail(`is not a line of a version ${version} log, such as "${version === "3" ? "120 " : ""}/data read 4096 512"`);
  }
  if (leftOut > 0) warn(`${path}: ${plural(leftOut, "sync or trim")} left out; only reads and writes are replayed`);
  const starts = layOut(requests);
  if (starts.size > 1) warn(`${path} uses ${starts.size} files; they are laid one after another in the array`);
  const isTimed = version === "3" || timeUs > 0n;
  return requests.map(({ file, offset, timeNs, ...rest }) => ({
    ...rest,
    offset: starts.get(file)! + offset,
    timeNs: isTimed ? timeNs : undefined,
  }));
}

/** Where each file starts, in the order of first use. */
function layOut(requests: readonly (TracedRequest & { file: string })[]): Map<string, number> {
  const ends = new Map<string, number>();
  for (const { file, offset, bytes } of requests) ends.set(file, Math.max(ends.get(file) ?? 0, offset + bytes));
  const starts = new Map<string, number>();
  let next = 0;
  for (const [file, end] of ends) {
    starts.set(file, next);
    next += Math.ceil(end / FILE_ALIGNMENT) * FILE_ALIGNMENT;
  }
  return starts;
}
