import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { readIfPresent } from "../../../base/files.js";

export const FAKE_VARIABLE = "RTBED_FAKE_HARDWARE";

/** A folder tree that stands in for this machine's sensors and settings, or empty. */
export const FAKE_HARDWARE: string = process.env[FAKE_VARIABLE] ? resolve(process.env[FAKE_VARIABLE]) : "";

/** Where /sys, /proc and /dev are found for sensors and settings. */
export const HARDWARE_ROOT: string = FAKE_HARDWARE || "/";

/** The names in a folder that fit, in order. None if it cannot be read. */
export function namesIn(folder: string, pattern = /./): string[] {
  try {
    return readdirSync(folder)
      .filter((name) => pattern.test(name))
      .sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  } catch {
    return [];
  }
}

/** NaN for a file that is missing, empty or no number. */
export function readNumber(path: string | undefined): number {
  const text = (path && readIfPresent(path)) ?? "";
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : Number.NaN;
}
