// The keys that the storage workloads have in common.
import type { z } from "zod";
import { InputError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { choice, integer, refuse, scalar, section, size } from "../../proto/schema.js";
import { formatQuantity, parseQuantity, spellQuantity } from "../../proto/units.js";
import type { PredictionSpec } from "../workloads/spec.js";
import { SECTOR_BYTES } from "./device.js";

/** A size that is a multiple of `step`, as a number of sectors. */
export function sectors(min: string, max: string, step = "512B"): z.ZodType<number, unknown> {
  const [inRange, stepBytes] = [size(min, max), parseQuantity(step, "bytes")];
  return scalar("a size", (input) => {
    const { data: bytes, error } = inRange.safeParse(input);
    if (error) throw new InputError(error.issues[0]!.message);
    if (bytes % stepBytes === 0) return bytes / SECTOR_BYTES;
    const above = spellQuantity(Math.ceil(bytes / stepBytes) * stepBytes, "bytes");
    throw new InputError(`${quote(input)} must be a multiple of ${step}, such as ${above}`);
  });
}

export const nodePath = scalar("a path on the node", (input) => {
  if (typeof input === "string" && /^\/[^\0\n]{0,1000}$/.test(input.trim())) return input.trim();
  throw new InputError(`${quote(input)} must be a path on the node that starts with /`);
});

export const kernel = section({
  scheduler: choice(["none", "mq-deadline", "kyber", "bfq"])
    .optional()
    .describe("The I/O scheduler of the disks, for the length of the run."),
  class: choice(["realtime", "best-effort", "idle"]).optional().describe("The I/O class of the threads."),
  level: integer(0, 7).optional().describe("Within the class, from 0 (first) to 7. 4, if not given."),
})
  .transform(({ scheduler, class: ioClass, level }, context) => {
    if (!ioClass && level !== undefined) return refuse(context, ["level"], "needs a class, such as best-effort");
    return { scheduler, priority: ioClass && { ioClass, level: ioClass === "idle" ? 0 : (level ?? 4) } };
  })
  .prefault({})
  .describe("How the kernel orders the I/O.");

export type KernelSettings = z.output<typeof kernel>;

export const writeBudget = size("64KiB", "256GiB")
  .prefault("1GiB")
  .describe("The most that a run writes, with its preparation, to spare SD cards.");

export const plannedWrites: PredictionSpec = {
  summary: "What a run is to write to real storage, with its preparation.",
  unit: "bytes",
  predicts: "bytes_written",
};

export function checkBudget(plannedBytes: number, budgetBytes: number): void {
  if (plannedBytes <= budgetBytes) return;
  const [planned, budget] = [plannedBytes, budgetBytes].map((bytes) => formatQuantity(bytes, "bytes"));
  throw new InputError(
    `would write ${planned} in a run, over its write_budget of ${budget}; raise that, or write less`,
  );
}
