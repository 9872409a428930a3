// Reads a table of requests. Its header names the columns and their units; nothing ambiguous is guessed.
import { CsvError, parse } from "csv-parse/sync";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { parseQuantity } from "../../../proto/units.js";
import type { TracedRequest } from "./traced-request.js";

const NAMES = {
  time: ["time", "timestamp", "arrival"],
  op: ["op", "operation", "type", "rw", "action"],
  offset: ["offset"],
  size: ["size", "length"],
  deadline: ["deadline"],
};

type Field = keyof typeof NAMES;
type Columns = Partial<Record<Field, { index: number; unit: string }>>;

const TIME_DIGITS = new Map(Object.entries({ ns: 0, us: 3, ms: 6, s: 9 }));
const SIZE_UNITS = new Map(Object.entries({ "": 1, b: 1, bytes: 1, sectors: 512, kib: 1024 }));
const OPERATIONS = new Map(Object.entries({ r: false, read: false, w: true, write: true }));

/** A title or a note may stand above the header. */
const HEADER_WITHIN = 20;

/** A spreadsheet saves a number of more digits as it shows it, such as 1.766E+18. */
const SPREADSHEET_DIGITS = 11;

/** Throws InputError. */
export function readCsvTrace(text: string, path: string, warn: (text: string) => void): TracedRequest[] {
  const lines = text.split("\n");
  const isHeader = (line: string): boolean =>
    /\b(size|length)/i.test(line) && /\boffset/i.test(line) && /[,;\t|]/.test(line);
  const start = lines.slice(0, HEADER_WITHIN).findIndex((line) => isHeader(line) && !/^\s*#/.test(line));
  if (start < 0) {
    throw new InputError(`${path}: this is no fio log, and no CSV file with a header such as time_ms,op,offset,size`);
  }
  const unread = lines.slice(0, start).findIndex((line) => /^[\s"]*\d[^,;\t|]*[,;\t|]\D*\d/.test(line));
  if (unread >= 0) throw new InputError(`${path}:${unread + 1} looks like a request, but stands above the header`);
  const delimiter = [...",;\t|"].toSorted((a, b) => lines[start]!.split(b).length - lines[start]!.split(a).length)[0]!;
  // A spreadsheet's #N/A or #VALUE! in the first column does not make a row a comment.
  const isComment = (line: string): boolean =>
    /^\s*#\s/.test(line) || (/^\s*#/.test(line) && !line.includes(delimiter));
  const body = lines.map((line, index) => (index < start || isComment(line) ? "" : line)).join("\n");
  let columns: Columns | undefined;
  let width = 0;
  const requests: TracedRequest[] = [];
  forEachRow(body, delimiter, path, (record, line) => {
    if (columns) requests.push({ line, ...requestOf(record, columns, width) });
    else {
      columns = columnsOf(record, (name) => warn(`${path}:${line} the column ${quote(name)} is not used`));
      width = record.findLastIndex(Boolean) + 1;
    }
  });
  return requests;
}

/** No row is kept, as a trace can have millions. An InputError from `visit` gets the row's place. */
function forEachRow(
  text: string,
  delimiter: string,
  path: string,
  visit: (cells: string[], line: number) => void,
): void {
  const take = (record: string[], { lines: line }: { lines: number }): null => {
    const cells = record.map((cell) => cell.trim());
    try {
      if (cells.some(Boolean)) visit(cells, line);
      return null;
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}:${line} ${error.message}`) : error;
    }
  };
  try {
    parse(text, { delimiter, trim: true, relax_column_count: true, skip_empty_lines: true, on_record: take });
  } catch (error) {
    throw error instanceof CsvError ? new InputError(`${path}: ${error.message}`) : error;
  }
}

/** `time_ms`, `Time (ms)` and `time [ms]` are the same. Letters of any script count: `Δtime_ms` is another column. */
function columnsOf(header: string[], unused: (name: string) => void): Columns {
  const columns: Columns = {};
  for (const [index, title] of header.entries()) {
    const words =
      title
        .normalize("NFKC")
        .toLowerCase()
        .replace("μ", "u")
        .match(/[\p{L}\p{N}]+/gu) ?? [];
    const field = (Object.keys(NAMES) as Field[]).find((key) => NAMES[key].includes(words[0] ?? ""));
    if (!field) {
      if (title) unused(title);
      continue;
    }
    const unit = words.slice(1).join(" ");
    const units =
      field === "op" ? [] : [...(field === "time" || field === "deadline" ? TIME_DIGITS : SIZE_UNITS).keys()];
    if (unit && !units.includes(unit)) {
      const names = [field, ...units.filter(Boolean).map((one) => `${field}_${one}`)];
      throw new InputError(`the column ${quote(title)} is not known; name it one of: ${names.join(", ")}`);
    }
    if (columns[field]) throw new InputError(`two columns give the ${field}; keep one`);
    columns[field] = { index, unit };
  }
  const missing = (["op", "offset", "size"] as const).find((field) => !columns[field]);
  if (missing) throw new InputError(`the header has no column "${missing}"; it needs op, offset and size`);
  return columns;
}

function requestOf(record: string[], columns: Columns, width: number): Omit<TracedRequest, "line"> {
  if (record.slice(width).some(Boolean)) {
    throw new InputError("has more values than the header has columns; write numbers without commas");
  }
  const read = <T>(field: Field, convert: (cell: string, unit: string) => T): T => {
    const { index, unit } = columns[field]!;
    try {
      if (!record[index]) throw new InputError("is missing");
      return convert(record[index], unit);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${field} ${error.message}`) : error;
    }
  };
  return {
    timeNs: columns.time && read("time", timeOf),
    writes: read("op", operationOf),
    offset: read("offset", bytesOf),
    bytes: read("size", bytesOf),
    deadlineNs: columns.deadline && record[columns.deadline.index] ? read("deadline", deadlineOf) : 0,
  };
}

function operationOf(cell: string): boolean {
  const writes = OPERATIONS.get(cell.toLowerCase());
  if (writes === undefined) throw new InputError(`${quote(cell)} must be read or write`);
  return writes;
}

/** Exact, also for a count of nanoseconds since 1970. */
function timeOf(cell: string, unit: string): bigint {
  const parts = /^\+?(?=\.?\d)(\d{0,20})(?:\.(\d{0,30}))?(?:e([+-]?\d{1,2}))?$/i.exec(cell);
  if (!parts || !unit) {
    if (parts && Number(cell) !== 0)
      throw new InputError(`${quote(cell)} needs a unit; put it in the header, as in time_ms`);
    return BigInt(parseQuantity(cell, "ns"));
  }
  const [, whole, fraction = "", exponent = "0"] = parts;
  if (cell.includes("E+") && Number(exponent) >= SPREADSHEET_DIGITS && Number(exponent) > fraction.length) {
    throw new InputError(`${quote(cell)} has lost digits in a spreadsheet; write it in full`);
  }
  const shift = TIME_DIGITS.get(unit)! + Number(exponent) - fraction.length;
  const scale = 10n ** BigInt(Math.abs(shift));
  return shift >= 0 ? BigInt(whole + fraction) * scale : (BigInt(whole + fraction) + scale / 2n) / scale;
}

function deadlineOf(cell: string, unit: string): number {
  const deadlineNs = Number(timeOf(cell, unit));
  if (deadlineNs > 0 && deadlineNs <= 3600e9) return deadlineNs;
  throw new InputError(`${quote(cell)} must be above zero and at most an hour; it counts from the request's arrival`);
}

/** 4.096 and 4,096 may be thousands or fractions, and a spreadsheet's 1.05E+06 has lost digits. */
function bytesOf(cell: string, unit: string): number {
  if (/^\+?\d{1,15}(\.00?)?$/.test(cell) && Number.isSafeInteger(Number(cell) * SIZE_UNITS.get(unit)!)) {
    return Number(cell) * SIZE_UNITS.get(unit)!;
  }
  if (/b$/i.test(cell)) return parseQuantity(cell, "bytes");
  throw new InputError(`${quote(cell)} must be a whole number, in digits without separators`);
}
