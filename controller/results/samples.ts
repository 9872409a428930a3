import { join } from "node:path";
import { InputError } from "../../base/errors.js";
import { readRange } from "../../base/files.js";
import type { SeriesRecord } from "./format.js";

const READ_BYTES = 64 * 1024;

/** A series' raw rows, one after another, in pieces of whole rows. Throws InputError if its file has fewer than it should. */
export async function* samplePieces(
  runDir: string,
  series: SeriesRecord,
  isWhole: boolean,
): AsyncGenerator<Float64Array> {
  if (!series.samples) return;
  const path = join(runDir, series.samples);
  const rowBytes = 8 * series.columns.length;
  let offset = 0;
  for (;;) {
    const bytes = await readRange(path, offset, rowBytes * Math.ceil(READ_BYTES / rowBytes));
    const length = bytes.length - (bytes.length % rowBytes);
    if (length === 0) break;
    offset += length;
    yield new Float64Array(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + length));
  }
  if (isWhole && offset / rowBytes !== series.rows) {
    throw new InputError(`${path} has ${offset / rowBytes} rows, where the run had ${series.rows}`);
  }
}

/** A series' raw rows, by column. A value that a row does not have is NaN. */
export async function* readSamples(runDir: string, series: SeriesRecord): AsyncGenerator<Record<string, number>> {
  const { columns } = series;
  for await (const cells of samplePieces(runDir, series, false)) {
    for (let at = 0; at < cells.length; at += columns.length) {
      yield Object.fromEntries(columns.map((column, index) => [column, cells[at + index]!]));
    }
  }
}
