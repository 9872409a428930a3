/** All addresses and lengths count sectors of this size, whatever a device's own block. */
export const SECTOR_BYTES = 512;
export const SECTOR_WORDS = SECTOR_BYTES / 4;

/** A buffer, seen three ways. */
export interface Memory {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  /** Of each sector, since adding to an address would allocate. */
  readonly addresses: readonly bigint[];
}

/** Transfers start at the beginning of the memory. A device that fails, is full or is over its budget throws UnfitError. */
export interface BlockDevice {
  readonly sectors: number;
  read(memory: Memory, sector: number, sectors: number): void;
  write(memory: Memory, sector: number, sectors: number): void;
  /** Returns once all earlier writes would survive a power cut. */
  flush(): void;
}
