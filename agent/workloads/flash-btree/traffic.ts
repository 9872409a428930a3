import { nowNs } from "../../host/clock.js";
import type { RowWriter } from "../../runner/ring.js";
import type { NandChip } from "../../storage/nand-chip.js";
import type { FlashIndex } from "./flash-index.js";

interface Counters {
  writer: RowWriter;
  /** In the order of the table's columns. */
  read(): number[];
  reported: number[];
}

/** Reports what the tree and the chip have counted since it was made, so without the preload. */
export class Traffic {
  /** Operations between two reports. */
  static readonly EVERY = 256;

  readonly #counters: Counters[] = [];
  readonly #wearBefore: Int32Array;

  constructor(
    { volume, table }: FlashIndex,
    private readonly chip: NandChip | undefined,
    series: (table: string) => RowWriter | undefined,
  ) {
    const watch = (name: string, read: () => number[]): void => {
      this.#counters.push({ writer: series(name)!, read, reported: read() });
    };
    watch("sectors", () => [volume.reads, volume.writes, volume.commits, table.compactions]);
    if (chip) watch("chip", () => [chip.reads, chip.programs, chip.erases, chip.joules]);
    this.#wearBefore = Int32Array.from(chip?.wear ?? []);
  }

  report(): void {
    for (const counters of this.#counters) {
      const { writer, reported } = counters;
      counters.reported = counters.read();
      writer.row.set([nowNs(), ...counters.reported.map((count, column) => count - reported[column]!)]);
      writer.commit();
    }
  }

  /** Each block's erases. */
  wear(): Int32Array {
    return this.#wearBefore.map((before, block) => this.chip!.wear[block]! - before);
  }
}
