import { closeSync, openSync, readSync } from "node:fs";
import { codeOf, InputError, ignore, messageOf } from "../base/errors.js";
import { formatQuantity } from "./units.js";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder, not a file",
  EACCES: "you may not read it",
};

/** Reads a user's file, which may be a pipe. Throws InputError. */
export function readUserFile(path: string, limitBytes: number): Buffer {
  const pieces: Buffer[] = [];
  let total = 0;
  try {
    const file = openSync(path, "r");
    try {
      const room = Buffer.allocUnsafe(64 * 1024);
      for (let length = 1; length > 0 && total <= limitBytes; total += length) {
        length = readSync(file, room);
        // A copy, since a pipe may give a few bytes at a time, and each piece would keep all its room.
        pieces.push(Buffer.from(room.subarray(0, length)));
      }
    } finally {
      closeSync(file);
    }
  } catch (error) {
    throw new InputError(`${path}: ${CAUSES[codeOf(error) ?? ""] ?? messageOf(error)}`);
  }
  if (total <= limitBytes) return Buffer.concat(pieces);
  throw new InputError(`${path}: the file is over the limit of ${formatQuantity(limitBytes, "bytes")}`);
}

/** Reads a user's text file, however it was saved. Throws InputError. */
export function readTextFile(path: string, limitBytes: number, warn: (text: string) => void): string {
  const bytes = readUserFile(path, limitBytes);
  const guessed: number[] = [];
  const text = decodeText(bytes, (line) => guessed.push(line));
  if (text === undefined) throw new InputError(`${path}: this is not a text file; save it as UTF-8`);
  if (guessed.length > 0) {
    warn(`${path}:${guessed[0]} is not UTF-8 and was read as Latin-1; if its letters look wrong, save it as UTF-8`);
  }
  return text;
}

/**
 * UTF-8 or UTF-16, with or without a byte-order mark. Any line that is not UTF-8 is taken for Latin-1, and `guessed`
 * hears its number. Lines come to end in \n.
 */
export function decodeText(bytes: Buffer, guessed: (line: number) => void = ignore): string | undefined {
  const decodeLine = (line: string, index: number): string | undefined => {
    const raw = Buffer.from(line, "latin1");
    const exact = decodeAs("utf-8", raw);
    if (exact === undefined) guessed(index + 1);
    return exact ?? decodeAs("windows-1252", raw);
  };
  const utf16 = utf16Order(bytes);
  const text = utf16
    ? decodeAs(utf16, bytes)
    : (decodeAs("utf-8", bytes) ?? bytes.toString("latin1").split("\n").map(decodeLine).join("\n"));
  if (text === undefined || text.includes("\0")) return undefined;
  return text.replace(/\r+\n?/g, (ends) => (ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length)));
}

/** Without a mark, UTF-16 shows in the zero half of the first character, which in these files is ASCII. */
function utf16Order([first, second]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return undefined;
}

function decodeAs(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    // As a stream, since Node 20 otherwise reads Windows' quotes and dashes as control characters.
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}
