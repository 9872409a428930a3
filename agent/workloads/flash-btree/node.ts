export const NO_NODE = 0;

/**
 * A leaf has a value for each key. In an inner node `values[i]` is the child for `keys[i]` and above, and `first` is the
 * child for all below `keys[0]`.
 */
export interface TreeNode {
  readonly id: number;
  /** Leaves are at 0. */
  level: number;
  first: number;
  keys: number[];
  values: number[];
}

/** Where a tree keeps its nodes. A node that it gives out stays valid until the next commit. */
export interface NodeStore {
  root: number;
  read(id: number): TreeNode;
  /** Call it before changing the node. */
  edit(node: TreeNode): void;
  create(level: number): TreeNode;
  discard(node: TreeNode): void;
}

/** How many of the sorted keys are at most `key`. */
export function countUpTo(keys: ArrayLike<number>, key: number, length = keys.length): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (keys[middle]! <= key) low = middle + 1;
    else high = middle;
  }
  return low;
}

export const childAt = (node: TreeNode, place: number): number => (place === 0 ? node.first : node.values[place - 1]!);

export function setEntry({ keys, values }: TreeNode, key: number, value: number): void {
  const isLast = keys.length === 0 || keys[keys.length - 1]! < key;
  const place = isLast ? keys.length : countUpTo(keys, key);
  if (place > 0 && keys[place - 1] === key) values[place - 1] = value;
  else if (isLast) {
    keys.push(key);
    values.push(value);
  } else {
    keys.splice(place, 0, key);
    values.splice(place, 0, value);
  }
}

export function removeEntry({ keys, values }: TreeNode, key: number): void {
  const place = countUpTo(keys, key) - 1;
  if (place < 0 || keys[place] !== key) return;
  keys.splice(place, 1);
  values.splice(place, 1);
}
