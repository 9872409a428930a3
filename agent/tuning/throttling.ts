import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../../base/files.js";
import { parseQuantity, spellQuantity } from "../../proto/units.js";
import { readNumber } from "../host/hardware/root.js";
import { isAtLeast } from "../host/kernel-text.js";
import { checkWritable, type Knob, Obstacle } from "./knob.js";

const RUNTIME = "proc/sys/kernel/sched_rt_runtime_us";
const UNLIMITED = -1;

const periodUs = (root: string): number => Number(readFileSync(join(root, "proc/sys/kernel/sched_rt_period_us")));

function runtimeUsFor(value: string, root: string): number {
  return value === "off" ? UNLIMITED : Math.round(parseQuantity(value, "ratio") * periodUs(root));
}

/** From Linux 6.12 on, the share limits only deadline reservations, and a server looks after ordinary threads. */
function hasFairServer(root: string): boolean {
  return isAtLeast(readIfPresent(join(root, "proc/sys/kernel/osrelease")) ?? "", 6, 12);
}

export const throttling: Knob = {
  check(value, { root }) {
    if (value !== "off" && hasFairServer(root)) {
      const cause = "from Linux 6.12 on, the kernel no longer holds real-time threads to this share";
      throw new Obstacle("unsupported", cause, "Use off, or leave the setting out.");
    }
    if (readNumber(join(root, RUNTIME)) !== runtimeUsFor(value, root)) checkWritable(join(root, RUNTIME));
  },

  turn(value, { root }, changes) {
    const spell = (us: number): string => (us < 0 ? "off" : spellQuantity(us / periodUs(root), "ratio"));
    const read = (): string => spell(readNumber(join(root, RUNTIME)));
    const [before, runtimeUs] = [read(), runtimeUsFor(value, root)];
    changes.write(join(root, RUNTIME), `${runtimeUs}`);
    const detail = hasFairServer(root)
      ? "from Linux 6.12 on, starved ordinary threads still get a share of their CPU, by default 5%"
      : undefined;
    return { expected: spell(runtimeUs), read, before, detail };
  },
};
