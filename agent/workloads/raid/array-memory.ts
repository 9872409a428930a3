// What the threads of one array share. Only the holder of the lock changes it, unless a cell says otherwise.

import { createRing, type Ring } from "../../runner/ring.js";
import { sharedDoubles, sharedInts } from "../shared-cells.js";
import type { RaidParameters } from "./parameters.js";
import { MAX_OUTSTANDING, REQUEST_CELLS, sourceCells } from "./requests.js";
import { tables } from "./results.js";

/** Cells of `control`. Those from FAILED on are changed atomically, without the lock. */
export const Control = {
  LOCK: 0,
  OUTSTANDING: 1,
  /** Counts the requests, and wraps. */
  SERIAL: 2,
  /** No more requests will arrive. */
  CLOSED: 3,
  /** A request had to wait for room in the array. */
  OVERFLOWED: 4,
  FAILED: 5,
  SEED: 6,
  /** How often threads have come to a barrier. */
  GATHERED: 7,
  FINISHED_DISKS: 8,
  CELLS: 9,
} as const;

/** Each disk's cells in `doors`, a cache line of them. */
export const Door = { IDLE: 0, POSTED: 1, CELLS: 16 } as const;

/** Each disk's cells in `notes`. It alone writes those from CHECKED on. */
export const Note = {
  HINT_TIME: 0,
  HINT_SECTOR: 1,
  HINT_SECTORS: 2,
  CHECKED: 3,
  CORRUPT: 4,
  DEMAND: 5,
  CELLS: 8,
} as const;

/** A request's cells in `requests`, after those that its source gave. Its time and deadline count from time zero. */
export const [VERSION, END, SLOT_CELLS] = [REQUEST_CELLS, REQUEST_CELLS + 1, REQUEST_CELLS + 2];

export interface ArrayMemory {
  control: Int32Array;
  doors: Int32Array;
  notes: Float64Array;
  source: Float64Array;
  requests: Float64Array;
  /** By slot, in sectors. Disciplines read it without the lock. */
  remaining: Int32Array;
  /** A stack of the unused slots, whose top is at OUTSTANDING. */
  slots: Int32Array;
  /** For each disk, a ring of the slots that have a job for it. */
  inboxes: Int32Array;
  /** Rows on their way to the ledger. */
  requestRows: Ring;
  jobRows: Ring;
}

export function createArrayMemory({ disks, requests }: RaidParameters, rowsPerSecond: number): ArrayMemory {
  const slots = sharedInts(MAX_OUTSTANDING);
  for (let slot = 0; slot < slots.length; slot++) slots[slot] = slot;
  const ringFor = (table: object): Ring => {
    const ring = createRing(Object.keys(table).length, rowsPerSecond);
    new Uint8Array(ring.memory).fill(0);
    return ring;
  };
  return {
    control: sharedInts(Control.CELLS),
    doors: sharedInts(disks.count * Door.CELLS),
    notes: sharedDoubles(disks.count * Note.CELLS),
    source: sharedDoubles(sourceCells(requests)),
    requests: sharedDoubles(MAX_OUTSTANDING * SLOT_CELLS),
    remaining: sharedInts(MAX_OUTSTANDING),
    slots,
    inboxes: sharedInts(disks.count * MAX_OUTSTANDING),
    requestRows: ringFor(tables.requests),
    jobRows: ringFor(tables.jobs),
  };
}
