// The node translation table, the commit policy and compaction, from Wu, Chang and Kuo, "An Efficient B-Tree Layer for
// Flash-Memory Storage Systems". Departures: a list is compacted by the commit that would make it too long, not after it;
// and a node whose changes are no smaller than its image is written as an image.
import { UnfitError } from "../../../base/errors.js";
import { NO_NODE, type NodeStore, type TreeNode } from "./node.js";
import { apply, changesBetween, type Group, imageOf, packFirstFit, unitCount } from "./units.js";
import type { Volume } from "./volume.js";

export interface Layout {
  layer: "plain" | "bftl";
  fanout: number;
  /** The most sectors that a node may have under bftl. */
  maxList: number;
  cachedLevels: number;
}

const blank = (id: number, level: number): TreeNode => ({ id, level, first: NO_NODE, keys: [], values: [] });

/** Under `plain`, each changed node is written whole, to a sector of its own. */
export class NodeTable implements NodeStore {
  root = NO_NODE;
  compactions = 0;
  /** Each node's sectors, oldest first. */
  readonly lists = new Map<number, number[]>();
  readonly #cached = new Map<number, TreeNode>();
  // These maps are replaced and not cleared: V8 keeps what an old map once held until its next full collection.
  /** The other nodes that this operation has used. */
  #visitors = new Map<number, TreeNode>();
  /** The nodes that are being changed, as they were. A new one was nothing. */
  #edited = new Map<number, TreeNode | undefined>();
  #discarded: number[] = [];
  #committedRoot = NO_NODE;
  #lastId = NO_NODE;
  #lowestCached = 0;

  constructor(
    private readonly volume: Volume,
    private readonly layout: Layout,
  ) {}

  read(id: number): TreeNode {
    let node = this.#held(id);
    if (node) return node;
    node = blank(id, 0);
    for (const sector of this.lists.get(id)!) apply(this.volume.readGroup(sector, id), node);
    return this.#hold(node);
  }

  edit(node: TreeNode): void {
    if (!this.#edited.has(node.id))
      this.#edited.set(node.id, { ...node, keys: [...node.keys], values: [...node.values] });
  }

  create(level: number): TreeNode {
    this.#edited.set(++this.#lastId, undefined);
    return this.#hold(blank(this.#lastId, level));
  }

  discard({ id }: TreeNode): void {
    this.#edited.delete(id);
    this.#cached.delete(id);
    this.#visitors.delete(id);
    this.#discarded.push(id);
  }

  /** Stores all changes, or after a power cut none of them. */
  commit(): void {
    const groups: Group[] = [];
    for (const [id, old] of this.#edited) {
      const group = this.#groupFor(this.#held(id)!, old);
      if (group) groups.push(group);
    }
    // A new root has to be stored, even if no node that remains has changed.
    if (groups.length === 0 && this.root !== this.#committedRoot) groups.push(imageOf(this.read(this.root)));
    if (groups.length > 0) this.#store(groups);
    for (const id of this.#discarded) {
      this.#empty(id);
      this.lists.delete(id);
    }
    this.#edited = new Map();
    this.#discarded = [];
    this.#committedRoot = this.root;
    this.settle();
  }

  /** Ends an operation: drops the nodes below the cached levels from memory. */
  settle(): void {
    const root = this.#held(this.root);
    const lowest = root ? root.level + 1 - this.layout.cachedLevels : this.#lowestCached;
    if (lowest > this.#lowestCached) {
      for (const { id, level } of this.#cached.values()) if (level < lowest) this.#cached.delete(id);
    }
    for (const node of this.#visitors.values()) if (node.level >= lowest) this.#cached.set(node.id, node);
    this.#lowestCached = lowest;
    this.#visitors = new Map();
  }

  /** Rebuilds the table of an unused NodeTable from the volume alone. */
  recover(): void {
    const found = this.volume.scan();
    const histories = new Map<number, { list: number[]; node: TreeNode }>();
    for (const { sector, groups } of found) {
      for (const group of groups) {
        this.#lastId = Math.max(this.#lastId, group.node);
        if (group.isImage) histories.set(group.node, { list: [], node: blank(group.node, 0) });
        // Changes whose image has been overwritten are older than a later image, or of a node that is gone.
        const history = histories.get(group.node);
        if (!history) continue;
        history.list.push(sector);
        apply(group, history.node);
      }
    }
    this.root = this.#committedRoot = found.at(-1)?.root ?? NO_NODE;
    for (const waiting = this.root === NO_NODE ? [] : [this.root]; waiting.length > 0; ) {
      const history = histories.get(waiting.pop()!);
      if (!history)
        throw new UnfitError("a node of the tree is gone. The device is faulty, or something else wrote to it.");
      const { list, node } = history;
      this.lists.set(node.id, list);
      if (node.level > 0) waiting.push(node.first, ...node.values);
    }
    this.volume.adopt(this.lists.values());
  }

  #held(id: number): TreeNode | undefined {
    return this.#cached.get(id) ?? this.#visitors.get(id);
  }

  #hold(node: TreeNode): TreeNode {
    this.#visitors.set(node.id, node);
    return node;
  }

  #groupFor(node: TreeNode, old: TreeNode | undefined): Group | undefined {
    if (!old) return imageOf(node);
    const changes = changesBetween(old, node);
    if (!changes) return undefined;
    if (this.layout.layer === "plain" || unitCount(changes) >= node.keys.length) return imageOf(node);
    if (this.lists.get(node.id)!.length < this.layout.maxList) return changes;
    this.compactions++;
    return imageOf(node);
  }

  #store(groups: Group[]): void {
    const { layer, fanout } = this.layout;
    const contents = layer === "plain" ? groups.map((group) => [group]) : packFirstFit(groups, fanout - 1);
    for (const [index, sector] of this.volume.commit(contents, this.root).entries()) {
      for (const { node, isImage } of contents[index]!) {
        if (!this.lists.has(node)) this.lists.set(node, []);
        if (isImage) this.#empty(node);
        this.lists.get(node)!.push(sector);
      }
    }
  }

  #empty(id: number): void {
    const list = this.lists.get(id) ?? [];
    while (list.length > 0) this.volume.release(list.pop()!);
  }
}
