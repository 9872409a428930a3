// What the attempts that were discarded as invalid had measured. Without it, discarding could cut off a tail unseen.
import { join } from "node:path";
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import type { Unit } from "../../proto/units.js";
import type { Reading } from "../analysis/readings.js";
import type { Subject } from "../experiment/model.js";
import { countDiscarded, describeTolerated, discardedIn, oneLine, type Tolerated } from "../results/caveats.js";
import type { AttemptSummary, CampaignSummary, RunRecord, RunSummary } from "../results/format.js";
import { readRun } from "../results/stored.js";
import { storedReadings } from "../results/stored-readings.js";
import type { Figure } from "./figures.js";
import { meaningOf } from "./meaning.js";
import type { Side } from "./sides.js";

export interface Discard extends Omit<AttemptSummary, "attempt"> {
  /** Undefined if it cannot be read. */
  record: RunRecord | undefined;
}

export interface WorstValue {
  figure: string;
  series: string;
  unit: Unit;
  /** The highest, or where higher is better the lowest. */
  value: number;
  /** Of the attempt that had it, from the campaign's. */
  folder: string;
  /** The worst of the valid runs. Null if none has the figure. */
  valid: number | null;
}

export interface DiscardReport {
  attempts: number;
  /** An attempt may have several. `reason` is that of the first attempt with the cause. */
  causes: { cause: string; attempts: number; reason: string }[];
  worst: WorstValue[];
}

/** The cause of an attempt that no disturbance made invalid. */
const OTHER_CAUSE = "other";
const CAUSES_SHOWN = 5;
const UNREADABLE = "its record cannot be read, so its figures are not known";

function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

export function readDiscards({ dir }: CampaignSummary, runs: readonly RunSummary[]): Discard[] {
  return discardedIn(runs).map(({ id, folder, verdict, reasons }) => {
    const record = unlessDamaged(() => readRun(join(dir, folder)));
    return { id, folder, verdict, reasons, record: record?.id === id ? { ...record, folder } : undefined };
  });
}

function causesOf({ record, reasons: [reason = ""] }: Discard): { cause: string; reason: string }[] {
  const findings = (record?.nodes ?? []).flatMap(({ disturbance }) => disturbance?.findings ?? []);
  const causes = findings.flatMap(({ cause, text, tolerated }) => (tolerated ? [] : { cause, reason: text }));
  if (causes.length > 0) return causes;
  return [{ cause: OTHER_CAUSE, reason: record ? reason : `${reason} (${UNREADABLE})` }];
}

function countCauses(discards: readonly Discard[]): DiscardReport["causes"] {
  const all = discards.flatMap((discard) => causesOf(discard).map((one) => ({ ...one, id: discard.id })));
  // Reasons that differ only in their numbers are of one kind.
  const kinds = groupBy(all, ({ cause, reason }) => (cause === OTHER_CAUSE ? reason.replace(/[\d.,]+/g, "") : cause));
  return [...kinds.values()]
    .map((same) => ({
      cause: same[0]!.cause,
      attempts: unique(same.map(({ id }) => id)).length,
      reason: same[0]!.reason,
    }))
    .sort((a, b) => b.attempts - a.attempts);
}

export function reportDiscards(
  { summary: { dir }, discards, valid, workloads }: Side,
  figures: readonly Figure[],
): DiscardReport {
  const measured = discards.flatMap(({ record }) => (record?.metrics.length ? record : []));
  const readingsIn = (run: RunSummary, subject: Subject): Reading[] =>
    unlessDamaged(() => storedReadings(dir, run, subject)) ?? [];
  const worst = (measured.length > 0 ? figures : []).flatMap(({ subject }) => {
    const sign = meaningOf(subject, workloads).better === "higher" ? -1 : 1;
    const worstOf = (runs: readonly RunSummary[]): Map<string, { value: number; folder: string }> => {
      const found = new Map<string, { value: number; folder: string }>();
      for (const run of runs) {
        for (const { key, value = Number.NaN } of readingsIn(run, subject)) {
          const isWorse = !found.has(key) || sign * value > sign * found.get(key)!.value;
          if (Number.isFinite(value) && isWorse) found.set(key, { value, folder: run.folder });
        }
      }
      return found;
    };
    const kept = worstOf(valid);
    return [...worstOf(measured)].map(([series, one]): WorstValue => {
      return { figure: subject.text, series, unit: subject.unit, ...one, valid: kept.get(series)?.value ?? null };
    });
  });
  return { attempts: discards.length, causes: countCauses(discards), worst };
}

/** A side's tolerated runs, and the number and causes of its discarded attempts. */
export function describeDisturbances(side: { tolerated: Tolerated; discarded: DiscardReport }, name: string): string[] {
  const { attempts, causes } = side.discarded;
  const named = causes
    .slice(0, CAUSES_SHOWN)
    .map(
      (one) =>
        `${one.attempts} for ${one.cause === OTHER_CAUSE ? "another cause" : one.cause} (${oneLine(one.reason)})`,
    );
  if (causes.length > named.length) named.push(`and ${causes.length - named.length} more causes`);
  const lines = [
    ...describeTolerated(side.tolerated),
    ...(attempts > 0 ? [`${countDiscarded(attempts)}: ${named.join("; ")}`] : []),
  ];
  return lines.map((line) => (name ? `${name}: ${line}` : line));
}
