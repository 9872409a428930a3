import type { Setting, SettingName, SettingReport } from "../../proto/conditions.js";
import type { UndoJournal } from "../host/undo.js";
import { Changes } from "./changes.js";
import { cpuset } from "./cpuset.js";
import { governor } from "./governor.js";
import { idleStates } from "./idle-states.js";
import { interrupts } from "./interrupts.js";
import { type Knob, type Machine, Obstacle, obstacleOf, type Turned } from "./knob.js";
import { throttling } from "./throttling.js";

const KNOBS: Record<SettingName, Knob> = {
  governor,
  idle_states: idleStates,
  rt_throttling: throttling,
  irq_affinity: interrupts,
  cpuset,
};

export function knobOf(name: string): Knob {
  if (Object.hasOwn(KNOBS, name)) return KNOBS[name as SettingName];
  throw new Obstacle("unsupported", "this agent does not know the setting", "Install the controller's release there.");
}

/** Sets a machine up for one run. The agent puts it back by replaying the journal. */
export class Tuner {
  readonly #applied: { name: string; turned: Turned; changes: Changes }[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly journal: UndoJournal,
  ) {}

  get hasApplied(): boolean {
    return this.#applied.length > 0;
  }

  /** Each setting is made whole or not at all, and counts as applied only once the kernel shows it. */
  apply(settings: readonly Setting[]): SettingReport[] {
    return settings.map(({ name, value }) => {
      const changes = new Changes(this.journal);
      try {
        const knob = knobOf(name);
        knob.check(value, this.machine);
        const turned = knob.turn(value, this.machine, changes);
        const [held, { expected, before, detail = "" }] = [turned.read(), turned];
        if (held !== expected) {
          const fix = "Stop whatever else sets it, such as tuned or irqbalance.";
          throw new Obstacle("denied", `the kernel shows ${held} in place of ${expected}`, fix);
        }
        this.#applied.push({ name, turned, changes });
        return { name, requested: value, status: "applied", before, held, detail };
      } catch (error) {
        changes.rollBack();
        const { status, message, fix } = obstacleOf(error);
        return { name, requested: value, status, before: "", held: "", detail: `${message}. ${fix}` };
      }
    });
  }

  /** Lets go of what is held open. Returns how the settings were changed from outside. */
  end(): string[] {
    return this.#applied.splice(0).flatMap(({ name, turned: { expected, read }, changes }) => {
      let held = "nothing that can be read";
      try {
        held = read();
      } catch {
        // That is a change too, and must not keep the rest from being put back.
      }
      changes.close();
      return held === expected ? [] : [`tuning.${name} was changed during the run, from ${expected} to ${held}.`];
    });
  }
}
