import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { runTool } from "../../base/commands.js";
import { codeOf, messageOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { sleepBriefly } from "./blocking.js";
import { removeTraceInstance } from "./tracefs.js";

/**
 * How to put one setting back: text for a file in /sys or /proc, a command, a folder to remove, a control group to
 * dissolve, with the name of the file that lists its threads, or a tracefs instance to remove.
 */
export type Undo = { what: string } & (
  | { path: string; text: string }
  | { command: string[] }
  | { remove: string }
  | { cgroup: string; members: string }
  | { traceInstance: string }
);

/** The kernel frees a deadline thread's reservation up to a period after its end, and a period is at most 4 s. */
const BUSY_LIMIT_MS = 5000;

interface Entry {
  undo: Undo;
  /** A setting goes with the boot and the network namespace in which it was changed. */
  boot: string | undefined;
  network: string;
}

const currentBoot = (): string | undefined => readIfPresent("/proc/sys/kernel/random/boot_id");
const ownNetwork = (): string => readlinkSync("/proc/self/ns/net");

/** Runs note here how to undo a change before they make it. The agent undoes it, so a crash leaves nothing behind. */
export class UndoJournal {
  constructor(private readonly folder: string) {}

  /**
   * Returns a function that takes the note back, for a change that then fails.
   * It need not be synced: whatever loses the page cache also resets the setting.
   */
  note(undo: Undo): () => void {
    mkdirSync(this.folder, { recursive: true });
    const entry: Entry = { undo, boot: currentBoot(), network: ownNetwork() };
    const name = `${process.hrtime.bigint()}`.padStart(20, "0");
    const path = join(this.folder, `${name}-${process.pid}`);
    writeFileSync(path, JSON.stringify(entry), { flag: "wx" });
    return () => rmSync(path);
  }

  /**
   * Undoes all, the latest first, and returns what could not be put back. `enter` gives the command prefix that reaches
   * another network namespace, or undefined if that is gone.
   */
  replay(enter: (network: string) => string[] | undefined): string[] {
    mkdirSync(this.folder, { recursive: true });
    const failures: string[] = [];
    for (const name of readdirSync(this.folder).sort().reverse()) {
      const text = readFileSync(join(this.folder, name), "utf8");
      let what = `a setting, whose note ${name} is damaged,`;
      try {
        // An empty entry is from a runner that died before it had changed anything.
        if (text) {
          const { undo, boot, network }: Entry = JSON.parse(text);
          what = undo.what;
          if (boot === currentBoot() || "remove" in undo) putBack(undo, network === ownNetwork() ? [] : enter(network));
        }
      } catch (error) {
        failures.push(`${what} could not be put back: ${messageOf(error)}`);
      }
      rmSync(join(this.folder, name));
    }
    return failures;
  }
}

/** `prefix` reaches the network namespace of a command. */
export function putBack(undo: Undo, prefix: string[] | undefined): void {
  if ("path" in undo) {
    whileBusy(() => writeFileSync(undo.path, undo.text));
  } else if ("cgroup" in undo) {
    whileBusy(() => dissolve(undo.cgroup, undo.members));
  } else if ("traceInstance" in undo) {
    whileBusy(() => removeTraceInstance(undo.traceInstance));
  } else if ("remove" in undo) {
    removeFolder(undo.remove);
  } else if (prefix) {
    const [program, ...args] = [...prefix, ...undo.command];
    runTool(program!, ...args);
  }
}

function whileBusy(attempt: () => void): void {
  for (const end = performance.now() + BUSY_LIMIT_MS; ; sleepBriefly()) {
    try {
      attempt();
      return;
    } catch (error) {
      if (codeOf(error) !== "EBUSY" || performance.now() > end) throw error;
    }
  }
}

/** Hands a group's threads to its parent, and removes it. */
function dissolve(group: string, members: string): void {
  if (!existsSync(group)) return;
  for (const thread of readIfPresent(join(group, members))?.split("\n").filter(Boolean) ?? []) {
    try {
      writeFileSync(join(dirname(group), members), thread);
    } catch (error) {
      if (codeOf(error) !== "ESRCH") throw error;
    }
  }
  // The kernel's files go with their folder. Those of a fake tree must be removed first.
  try {
    rmdirSync(group);
  } catch (error) {
    if (codeOf(error) !== "ENOTEMPTY") throw error;
    rmSync(group, { recursive: true });
  }
}

function removeFolder(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch {
    // A program may leave folders that even their owner cannot write to.
    runTool("chmod", "-R", "u+rwX", path);
    rmSync(path, { recursive: true, force: true });
  }
}
