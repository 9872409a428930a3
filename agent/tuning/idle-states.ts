// The kernel keeps every CPU out of idle states that take longer to leave than the lowest limit that anyone holds.
import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../../base/files.js";
import { parseQuantity, spellQuantity } from "../../proto/units.js";
import { checkWritable, type Knob, Obstacle } from "./knob.js";

const DEVICE = "dev/cpu_dma_latency";
const NO_LIMIT_US = 2_000_000_000;

function readLimitUs(file: number): number {
  const word = Buffer.alloc(4);
  readSync(file, word, 0, word.length, 0);
  return word.readInt32LE();
}

function spellLimit(us: number): string {
  return us === 0 ? "off" : us >= NO_LIMIT_US ? "no limit" : spellQuantity(us * 1000, "ns");
}

export const idleStates: Knob = {
  check: (_, { root }) => checkWritable(join(root, DEVICE)),

  turn(value, { root }, changes) {
    const limitUs = value === "off" ? 0 : parseQuantity(value, "ns") / 1000;
    const file = openSync(join(root, DEVICE), "r+");
    changes.hold(() => closeSync(file));
    const beforeUs = readLimitUs(file);
    if (beforeUs < limitUs) {
      const cause = `another program holds a lower limit (${spellLimit(beforeUs)})`;
      throw new Obstacle("denied", cause, "Stop it; tuned and cyclictest are such programs.");
    }
    writeSync(file, new Int32Array([limitUs]));
    const driver = readIfPresent(join(root, "sys/devices/system/cpu/cpuidle/current_driver")) ?? "none";
    return {
      expected: spellLimit(limitUs),
      read: () => spellLimit(readLimitUs(file)),
      before: spellLimit(beforeUs),
      detail: driver === "none" ? "the kernel has no idle driver, so there are no states to keep out of" : undefined,
    };
  },
};
