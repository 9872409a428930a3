import { unique } from "../../../base/collections.js";

/** The smallest sets that share no CPU and each hold some of the lists whole. They and their CPUs are in order. */
export function joinOverlapping(lists: readonly (readonly number[])[]): number[][] {
  let sets: number[][] = [];
  for (const list of lists.filter(({ length }) => length > 0)) {
    const touches = (set: number[]): boolean => set.some((cpu) => list.includes(cpu));
    const joined = unique([...list, ...sets.filter(touches).flat()]).sort((a, b) => a - b);
    sets = [...sets.filter((set) => !touches(set)), joined];
  }
  return sets.sort((a, b) => a[0]! - b[0]!);
}
