// Cost distributions from measured times, after Wall and others' "Introducing Temporal Analyzability Late in the
// Lifecycle of Complex Real-Time Systems". It splits only at gaps strictly above the threshold, as their prose says.
import type { Distribution } from "../../agent/schedulers/cpu/tasks/distribution.js";

/** Times that lie close together. */
export interface CostClass {
  count: number;
  share: number;
  meanNs: number;
  maxNs: number;
}

type Table = NonNullable<Distribution["table"]>;

/** The paper splits at the widest gap and recurses, which cuts at every gap above the threshold. */
export function classesOf(timesNs: readonly number[], gapNs: number): CostClass[] {
  const sorted = Float64Array.from(timesNs).sort();
  const classes: CostClass[] = [];
  let [count, totalNs] = [0, 0];
  for (const [index, timeNs] of sorted.entries()) {
    count++;
    totalNs += timeNs;
    if (sorted[index + 1]! - timeNs <= gapNs) continue;
    classes.push({ count, share: count / sorted.length, meanNs: totalNs / count, maxNs: timeNs });
    [count, totalNs] = [0, 0];
  }
  return classes;
}

/** Rounds to whole ns, and merges equal values. */
function distributionOf(entries: Table): Distribution {
  const merged = new Map<number, number>();
  for (const { valueNs, probability } of entries)
    merged.set(Math.round(valueNs), (merged.get(Math.round(valueNs)) ?? 0) + probability);
  const table = [...merged].sort(([a], [b]) => a - b).map(([valueNs, probability]) => ({ valueNs, probability }));
  return { minNs: table[0]!.valueNs, maxNs: table.at(-1)!.valueNs, table };
}

/** Each class stands for its mean, or cautiously for its largest time. */
export function drawFrom(classes: readonly CostClass[], cautious: boolean): Distribution {
  return distributionOf(
    classes.map(({ meanNs, maxNs, share }) => ({ valueNs: cautious ? maxNs : meanNs, probability: share })),
  );
}

export interface Member {
  periodNs: number;
  table: Table;
}

/** One task in place of several: it has the shortest period, and does each member's share of work in that. */
export function compose(members: readonly Member[]): { periodNs: number; costs: Distribution } {
  const periodNs = Math.min(...members.map((member) => member.periodNs));
  const table = members.reduce<Table>(
    (sums, member) =>
      sums.flatMap((sum) =>
        member.table.map(({ valueNs, probability }) => ({
          valueNs: sum.valueNs + (valueNs * periodNs) / member.periodNs,
          probability: sum.probability * probability,
        })),
      ),
    [{ valueNs: 0, probability: 1 }],
  );
  return { periodNs, costs: distributionOf(table) };
}

/** Kolmogorov and Smirnov's: the widest gap between two samples' cumulative shares. Both are sorted. */
export function distance(a: Float64Array, b: Float64Array): number {
  let widest = 0;
  for (let [inA, inB] = [0, 0]; inA < a.length && inB < b.length; ) {
    const value = Math.min(a[inA]!, b[inB]!);
    while (a[inA] === value) inA++;
    while (b[inB] === value) inB++;
    widest = Math.max(widest, Math.abs(inA / a.length - inB / b.length));
  }
  return widest;
}
