import { codeOf, messageOf, UnfitError } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { monotonicNs } from "../../base/wait.js";
import { formatQuantity } from "../../proto/units.js";
import { alignedBuffer, readAt, syncData, writeAt } from "../host/direct-io.js";
import { addressOf } from "../host/libc.js";
import { type BlockDevice, type Memory, SECTOR_BYTES } from "./device.js";
import type { WriteBudget } from "./write-budget.js";

const FILL_SECTORS = 2048;

/** The agent gives a run a minute to prepare. */
export const PREPARE_LIMIT_NS = 45e9;

export function allocate(sectors: number): Memory {
  const bytes = alignedBuffer(sectors * SECTOR_BYTES).fill(0);
  const start = addressOf(bytes);
  const addresses = Array.from({ length: sectors }, (_, sector) => start + BigInt(sector * SECTOR_BYTES));
  return { bytes, words: new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4), addresses };
}

/** An open file or device. */
export interface Area {
  file: number;
  /** For messages. */
  name: string;
  sectors: number;
}

/** A scratch file or a block device. Its transfers allocate nothing within the first 2 GiB (1 GiB on 32 bits). */
export class DirectDevice implements BlockDevice {
  readonly sectors: number;
  readonly #file: number;
  readonly #name: string;

  constructor(
    { file, name, sectors }: Area,
    private readonly budget: WriteBudget,
  ) {
    this.sectors = sectors;
    this.#file = file;
    this.#name = name;
  }

  read(memory: Memory, sector: number, sectors: number): void {
    this.#transfer(false, memory, sector, sectors);
  }

  write(memory: Memory, sector: number, sectors: number): void {
    this.budget.spend(sectors);
    this.#transfer(true, memory, sector, sectors);
  }

  flush(): void {
    try {
      syncData(this.#file);
    } catch (error) {
      throw this.#failure("flushing", error);
    }
  }

  /** Writes every sector, since a read of one that was never written may not reach the medium. */
  fill(compose: (memory: Memory, sector: number, sectors: number) => void): void {
    const memory = allocate(FILL_SECTORS);
    const limitNs = monotonicNs() + PREPARE_LIMIT_NS;
    for (let sector = 0; sector < this.sectors; sector += FILL_SECTORS) {
      if (monotonicNs() > limitNs) {
        const done = formatQuantity(sector * SECTOR_BYTES, "bytes");
        throw new UnfitError(`${this.#name} took only ${done} in the time that a run has to prepare. Lower its size.`);
      }
      const sectors = Math.min(FILL_SECTORS, this.sectors - sector);
      compose(memory, sector, sectors);
      this.write(memory, sector, sectors);
    }
    this.flush();
  }

  /**
   * For a filled device: the fewest sectors that it transfers. Some file systems take O_DIRECT and cache all the same, so
   * this also asks the kernel whether a repeated read went to storage.
   */
  probe(): number {
    const memory = allocate(8);
    const accepts = (sectors: number): boolean => {
      try {
        return readAt(this.#file, memory.addresses[0]!, sectors * SECTOR_BYTES, sectors * SECTOR_BYTES) > 0;
      } catch (error) {
        if (codeOf(error) === "EINVAL") return false;
        throw this.#failure("reading", error);
      }
    };
    const block = [1, 2, 4, 8].find(accepts);
    if (!block) throw new UnfitError(`${this.#name} has blocks of over 4 KiB, which are not supported.`);
    const before = bytesFromStorage();
    accepts(block);
    if (before === undefined || bytesFromStorage() !== before) return block;
    throw new UnfitError(`${this.#name} answers direct reads from memory. Use another file system, or a device.`);
  }

  #transfer(writes: boolean, memory: Memory, sector: number, sectors: number): void {
    const bytes = sectors * SECTOR_BYTES;
    if (sector < 0 || sector + sectors > this.sectors || bytes > memory.bytes.length) {
      throw new RangeError(`${sectors} sectors at ${sector} do not fit ${this.#name} or the buffer`);
    }
    const position = sector * SECTOR_BYTES;
    try {
      let done = writes
        ? writeAt(this.#file, memory.addresses[0]!, bytes, position)
        : readAt(this.#file, memory.addresses[0]!, bytes, position);
      // A transfer that is cut short gives its cause only when it is continued.
      while (done < bytes) {
        const more = (writes ? writeAt : readAt)(
          this.#file,
          memory.addresses[0]! + BigInt(done),
          bytes - done,
          position + done,
        );
        if (more === 0) throw new Error("it ends too soon");
        done += more;
      }
    } catch (error) {
      throw this.#failure(writes ? "writing" : "reading", error);
    }
  }

  #failure(doing: string, error: unknown): UnfitError {
    const isFull = ["ENOSPC", "EDQUOT", "EFBIG"].includes(codeOf(error) ?? "");
    return new UnfitError(
      isFull
        ? `the disk is full: there is no room for ${this.#name}. Free some space, or lower the size.`
        : `${doing} ${this.#name} failed: ${messageOf(error)}.`,
    );
  }
}

/** What this thread has had fetched by the block layer. Undefined where the kernel does not count. */
function bytesFromStorage(): string | undefined {
  return /^rchar: [1-9].*^read_bytes: (\d+)/ms.exec(readIfPresent("/proc/thread-self/io") ?? "")?.[1];
}
