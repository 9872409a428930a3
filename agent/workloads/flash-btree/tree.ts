import { childAt, countUpTo, NO_NODE, type NodeStore, removeEntry, setEntry, type TreeNode } from "./node.js";

/** A B+-tree of 32-bit keys and values. Every node but the root is at least half full. */
export class Tree {
  readonly #maxKeys: number;
  readonly #minKeys: number;

  constructor(
    private readonly store: NodeStore,
    fanout: number,
  ) {
    this.#maxKeys = fanout - 1;
    this.#minKeys = this.#maxKeys >> 1;
  }

  get(key: number): number | undefined {
    if (this.store.root === NO_NODE) return undefined;
    let node = this.store.read(this.store.root);
    while (node.level > 0) node = this.store.read(childAt(node, countUpTo(node.keys, key)));
    const place = countUpTo(node.keys, key) - 1;
    return place >= 0 && node.keys[place] === key ? node.values[place] : undefined;
  }

  /** Visits the entries from `from` upwards, while `visit` returns true. */
  scan(from: number, visit: (key: number, value: number) => boolean): void {
    if (this.store.root !== NO_NODE) this.#scan(this.store.root, from, visit);
  }

  put(key: number, value: number): void {
    const { store } = this;
    if (store.root === NO_NODE) store.root = store.create(0).id;
    const root = store.read(store.root);
    this.#put(root, key, value);
    if (root.keys.length <= this.#maxKeys) return;
    const above = store.create(root.level + 1);
    above.first = root.id;
    store.root = above.id;
    this.#split(root, above);
  }

  delete(key: number): void {
    const { store } = this;
    if (store.root === NO_NODE) return;
    const root = store.read(store.root);
    this.#delete(root, key);
    if (root.level === 0 || root.keys.length > 0) return;
    store.root = root.first;
    store.discard(root);
  }

  #scan(id: number, from: number, visit: (key: number, value: number) => boolean): boolean {
    const node = this.store.read(id);
    const { keys, values } = node;
    if (node.level === 0) {
      for (let place = countUpTo(keys, from - 1); place < keys.length; place++) {
        if (!visit(keys[place]!, values[place]!)) return false;
      }
      return true;
    }
    for (let place = countUpTo(keys, from); place <= keys.length; place++) {
      if (!this.#scan(childAt(node, place), from, visit)) return false;
    }
    return true;
  }

  #put(node: TreeNode, key: number, value: number): void {
    if (node.level === 0) {
      this.store.edit(node);
      setEntry(node, key, value);
      return;
    }
    const child = this.store.read(childAt(node, countUpTo(node.keys, key)));
    this.#put(child, key, value);
    if (child.keys.length > this.#maxKeys) this.#split(child, node);
  }

  #split(left: TreeNode, parent: TreeNode): void {
    this.store.edit(parent);
    this.#halve(left, this.store.create(left.level), parent);
  }

  /** Moves the upper half of `left` into the empty `right`, and enters that in the parent. */
  #halve(left: TreeNode, right: TreeNode, parent: TreeNode): void {
    const half = left.keys.length >> 1;
    right.keys = left.keys.splice(half);
    right.values = left.values.splice(half);
    const separator = left.level === 0 ? right.keys[0]! : right.keys.shift()!;
    if (left.level > 0) right.first = right.values.shift()!;
    setEntry(parent, separator, right.id);
  }

  #delete(node: TreeNode, key: number): void {
    const place = countUpTo(node.keys, key);
    if (node.level === 0) {
      this.store.edit(node);
      removeEntry(node, key);
      return;
    }
    const child = this.store.read(childAt(node, place));
    this.#delete(child, key);
    if (child.keys.length < this.#minKeys) this.#rebalance(node, Math.max(0, place - 1));
  }

  /** Joins the children on both sides of a key, and parts them evenly again if they are too many for one node. */
  #rebalance(parent: TreeNode, place: number): void {
    const { store } = this;
    const left = store.read(childAt(parent, place));
    const right = store.read(childAt(parent, place + 1));
    const separator = parent.keys[place]!;
    store.edit(parent);
    store.edit(left);
    store.edit(right);
    removeEntry(parent, separator);
    if (left.level > 0) setEntry(left, separator, right.first);
    left.keys.push(...right.keys);
    left.values.push(...right.values);
    if (left.keys.length > this.#maxKeys) this.#halve(left, right, parent);
    else store.discard(right);
  }
}
