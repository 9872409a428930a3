import { randomFillSync } from "node:crypto";
import { fdatasyncSync, readSync, writeSync } from "node:fs";
import { freemem } from "node:os";
import { UnfitError } from "../../../base/errors.js";
import { uniformAt } from "../../../base/random.js";
import { formatQuantity } from "../../../proto/units.js";
import { nowNs, sleepUntil, threadCpuNs } from "../../host/clock.js";
import { alignedBuffer, openScratchFile } from "../../host/direct-io.js";
import type { ThreadContext } from "../program.js";
import type { StressParameters } from "./spec.js";

export interface Load {
  /** Does a little work. */
  step(): void;
  /** All the work so far, in the unit of the load's table. */
  done(): number;
}

type Context = ThreadContext<StressParameters>;

const BLOCK_BYTES = 64 * 1024;
const SPIN_NS = 200_000;
const CYCLE_NS = 10e6;

function spin(lengthNs: number): void {
  const endNs = nowNs() + lengthNs;
  while (nowNs() < endNs);
}

function cpu({ parameters }: Context): Load {
  const { load } = parameters.cpu;
  if (load === 1) return { step: () => spin(SPIN_NS), done: threadCpuNs };
  let cycleEndNs = Number.NEGATIVE_INFINITY;
  let targetNs = 0;
  function step(): void {
    const timeNs = nowNs();
    if (timeNs >= cycleEndNs) {
      cycleEndNs = (Math.floor(timeNs / CYCLE_NS) + 1) * CYCLE_NS;
      targetNs = threadCpuNs() + load * CYCLE_NS;
    }
    const leftNs = targetNs - threadCpuNs();
    if (leftNs > 0) spin(Math.min(leftNs, cycleEndNs - timeNs));
    else sleepUntil(cycleEndNs);
  }
  return { step, done: threadCpuNs };
}

function memory({ parameters }: Context): Load {
  const { sizeBytes } = parameters.memory;
  if (sizeBytes > freemem()) {
    const [wanted, free] = [sizeBytes, freemem()].map((bytes) => formatQuantity(bytes, "bytes"));
    throw new UnfitError(`a buffer of ${wanted} does not fit in the ${free} that is free. Lower memory.size.`);
  }
  const buffer = new Uint8Array(sizeBytes).fill(1);
  const blocks = Math.floor(sizeBytes / BLOCK_BYTES);
  let copied = 0;
  function step(): void {
    const from = (copied % blocks) * BLOCK_BYTES;
    const to = ((copied + (blocks >> 1)) % blocks) * BLOCK_BYTES;
    buffer.copyWithin(to, from, from + BLOCK_BYTES);
    copied++;
  }
  return { step, done: () => copied * BLOCK_BYTES * 8 };
}

/** Random reads, with the write budget spread evenly over the warm-up and the duration as synced writes. */
function io({ parameters, timeline, scratchFolder, seed }: Context): Load {
  const { threads, sizeBytes, writeBudgetBytes } = parameters.io;
  const file = openScratchFile(scratchFolder);
  const block = randomFillSync(alignedBuffer(BLOCK_BYTES));
  const blocks = Math.floor(sizeBytes / BLOCK_BYTES);
  for (let index = 0; index < blocks; index++) writeSync(file, block, 0, BLOCK_BYTES, index * BLOCK_BYTES);
  fdatasyncSync(file);

  const allowedWrites = Math.floor(writeBudgetBytes / threads / BLOCK_BYTES) - blocks;
  let steps = 0;
  let writes = 0;
  let bytes = 0;
  function step(): void {
    const position = Math.floor(uniformAt(seed, steps++) * blocks) * BLOCK_BYTES;
    const elapsed = Math.min(1, (nowNs() + timeline.warmupNs) / (timeline.durationNs + timeline.warmupNs));
    if (steps % 2 === 0 && writes + 1 <= allowedWrites * elapsed) {
      bytes += writeSync(file, block, 0, BLOCK_BYTES, position);
      fdatasyncSync(file);
      writes++;
    } else {
      bytes += readSync(file, block, 0, BLOCK_BYTES, position);
    }
  }
  return { step, done: () => bytes * 8 };
}

export const loads: Record<string, (context: Context) => Load> = { cpu, memory, io };
