import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { codeOf, InputError, messageOf } from "../../base/errors.js";
import { formatQuantity } from "../../proto/units.js";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder, not a file",
  EACCES: "you may not read it",
};

/** Reads a user's text file, however it was saved. Throws InputError. */
export async function readTextFile(path: string, limitBytes: number): Promise<string> {
  let bytes: Buffer;
  try {
    bytes = await buffer(createReadStream(path, { end: limitBytes }));
  } catch (error) {
    throw new InputError(`${path}: ${CAUSES[codeOf(error) ?? ""] ?? messageOf(error)}`);
  }
  if (bytes.length > limitBytes) {
    throw new InputError(`${path}: the file is over the limit of ${formatQuantity(limitBytes, "bytes")}`);
  }
  const text = decodeText(bytes);
  if (text === undefined) throw new InputError(`${path}: this is not a text file; save it as UTF-8`);
  return text;
}

/** UTF-8 or UTF-16, with or without a byte-order mark, or else Latin-1. Lines come to end in \n. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const encoding = markedEncoding(bytes);
  const text = encoding ? decodeAs(encoding, bytes) : (decodeAs("utf-8", bytes) ?? decodeAs("windows-1252", bytes));
  return text === undefined || text.includes("\0") ? undefined : text.replace(/\r+\n|\r/g, "\n");
}

/** Without a mark, UTF-16 shows in the zero half of the first character, which in these files is ASCII. */
function markedEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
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
