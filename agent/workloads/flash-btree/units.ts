// Index units: what a commit stores of a node, either as a whole image or as the changes since the commit before.
import { removeEntry, setEntry, type TreeNode } from "./node.js";

/** MARK changes no entry. It stands for a node whose group would otherwise be empty. */
export const [SET, REMOVE, MARK] = [0, 1, 2] as const;

/** The units of one node in one commit. They always share a sector. */
export interface Group {
  node: number;
  level: number;
  first: number;
  /** It replaces all of the node's earlier groups. */
  isImage: boolean;
  /** Three numbers each: the action, the key and the value. */
  units: number[];
}

export const unitCount = ({ units }: Group): number => units.length / 3;

function groupOf({ id, level, first }: TreeNode, isImage: boolean, units: number[]): Group {
  return { node: id, level, first, isImage, units: units.length > 0 ? units : [MARK, 0, 0] };
}

export function imageOf(node: TreeNode): Group {
  const units: number[] = [];
  for (let place = 0; place < node.keys.length; place++) units.push(SET, node.keys[place]!, node.values[place]!);
  return groupOf(node, true, units);
}

/** Undefined if the two are the same. */
export function changesBetween(old: TreeNode, node: TreeNode): Group | undefined {
  const units: number[] = [];
  let was = 0;
  for (let place = 0; place < node.keys.length; place++) {
    const key = node.keys[place]!;
    while (was < old.keys.length && old.keys[was]! < key) units.push(REMOVE, old.keys[was++]!, 0);
    const isKept = was < old.keys.length && old.keys[was] === key;
    if (!isKept || old.values[was] !== node.values[place]) units.push(SET, key, node.values[place]!);
    if (isKept) was++;
  }
  while (was < old.keys.length) units.push(REMOVE, old.keys[was++]!, 0);
  return units.length > 0 || old.first !== node.first ? groupOf(node, false, units) : undefined;
}

/** A node is its latest image with the later groups applied in order. */
export function apply({ level, first, units }: Group, node: TreeNode): void {
  node.level = level;
  node.first = first;
  for (let at = 0; at < units.length; at += 3) {
    if (units[at] === SET) setEntry(node, units[at + 1]!, units[at + 2]!);
    else if (units[at] === REMOVE) removeEntry(node, units[at + 1]!);
  }
}

/** First fit: each group goes into the first sector that has room for it. */
export function packFirstFit(groups: readonly Group[], unitsPerSector: number): Group[][] {
  const sectors: Group[][] = [];
  const room: number[] = [];
  // Room only shrinks, so a sector that was too full for one group is too full for all others of that size.
  const firstFor = new Array<number>(unitsPerSector + 1).fill(0);
  for (const group of groups) {
    const units = unitCount(group);
    let sector = firstFor[units]!;
    while (sector < room.length && room[sector]! < units) sector++;
    firstFor[units] = sector;
    if (sector === room.length) {
      sectors.push([]);
      room.push(unitsPerSector);
    }
    sectors[sector]!.push(group);
    room[sector]! -= units;
  }
  return sectors;
}
