import { EVENTS, type EventName, fieldsOf, type KernelFile } from "../../../proto/trace-files.js";

/** The fields that are read, besides the two that every event has. All are at least four bytes wide. */
const FIELDS = {
  switch: ["prev_comm", "prev_pid", "prev_prio", "prev_state", "next_comm", "next_pid", "next_prio"],
  waking: ["pid"],
  wakeup: ["pid", "prio", "target_cpu"],
  migrate: ["pid", "dest_cpu"],
  boost: ["pid", "oldprio", "newprio"],
  birth: ["pid", "comm", "clone_flags"],
  irqEntry: ["irq", "name"],
  irqExit: [],
  softirqEntry: ["vec"],
  softirqExit: [],
} as const satisfies Record<EventName, readonly string[]>;

type Common = "common_flags" | "common_pid";

export type Formats = { [Name in EventName]: { id: number } & Record<(typeof FIELDS)[Name][number] | Common, number> };

/** Each event's number and its fields' offsets, which differ between kernels and with the size of a word. */
export function readFormats(texts: KernelFile["formats"]): Formats {
  const formats = Object.entries(FIELDS).map(([name, wanted]) => {
    const text = texts[name as EventName] ?? "";
    const fields = fieldsOf(text);
    const offsets = [...wanted, "common_flags", "common_pid"].map((field) => {
      if (fields.has(field)) return [field, fields.get(field)!.offset];
      throw new Error(`the kernel's event ${EVENTS[name as EventName]} has no field ${field}`);
    });
    return [name, { id: Number(/^ID: (\d+)/m.exec(text)?.[1]), ...Object.fromEntries(offsets) }];
  });
  return Object.fromEntries(formats);
}
