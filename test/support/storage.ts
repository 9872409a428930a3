import { execFileSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { scratch } from "./paths.js";
import { experimentOf } from "./plans.js";

/** An experiment of one workload, `w`, on one node. */
export const alone = (w, keys = {}) => ({ nodes: { store: 1 }, workloads: { w }, ...keys });

export const raid = (w, keys = { duration: "300ms" }) => alone({ type: "raid", ...w }, keys);

export const btree = (w, keys) => alone({ type: "flash-btree", ...w }, keys);

export const parametersOf = (experiment) => experimentOf(experiment).workloads[0].parameters;

export const system = (program, ...args) => execFileSync(program, args, { encoding: "utf8", timeout: 30_000 }).trim();

/** A loop device over a new file. It is the only kind of device that tests write to or tune. */
export class Loop {
  #mounted;

  constructor(mebibytes, options = [], folder = scratch()) {
    this.file = join(folder, "backing");
    closeSync(openSync(this.file, "wx"));
    truncateSync(this.file, mebibytes * 2 ** 20);
    this.path = system("losetup", "--find", "--show", ...options, this.file);
  }

  #attribute(name) {
    return join("/sys/block", basename(this.path), name);
  }

  read(name) {
    return readFileSync(this.#attribute(name), "utf8").trim();
  }

  write(name, text) {
    writeFileSync(this.#attribute(name), text);
  }

  get scheduler() {
    return /\[(.+)\]/.exec(this.read("queue/scheduler"))[1];
  }

  /** Gives the folder of a new file system on it. */
  mount() {
    system("mkfs.ext4", "-q", "-F", this.path);
    const folder = join(scratch(), "mounted");
    mkdirSync(folder);
    system("mount", this.path, folder);
    this.#mounted = folder;
    return folder;
  }

  unmount() {
    if (this.#mounted) system("umount", "--lazy", this.#mounted);
    this.#mounted = undefined;
  }

  detach() {
    this.unmount();
    system("losetup", "--detach", this.path);
  }
}
