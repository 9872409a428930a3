import { InputError } from "../../../base/errors.js";
import {
  EVENTS,
  type EventName,
  fieldsOf,
  type KernelFile,
  type PageLayout,
  pageLayoutOf,
} from "../../../proto/trace-files.js";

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

/** `bytes` is the least that an event must have for those fields to lie within it. */
export type Formats = {
  [Name in EventName]: Record<(typeof FIELDS)[Name][number] | Common | "id" | "bytes", number>;
};

const MOST_PAGE_BYTES = 2 ** 24;
const TIME_BYTES = 8;

const damage = (what: string): InputError => new InputError(`the trace's description is damaged: ${what}`);

/**
 * Each event's number and its fields' offsets, which differ between kernels and with the size of a word.
 * Throws InputError.
 */
export function readFormats(texts: KernelFile["formats"]): Formats {
  const ids = new Set<number>();
  const formats = Object.entries(FIELDS).map(([name, wanted]) => {
    const [event, text] = [EVENTS[name as EventName], `${texts?.[name as EventName]}`];
    const all = fieldsOf(text);
    const fields = [...wanted, "common_flags", "common_pid"].map((field) => {
      if (all.has(field)) return { field, ...all.get(field)! };
      throw new InputError(`the kernel's event ${event} has no field ${field}`);
    });
    const id = Number(/^ID: (\d+)$/m.exec(text)?.[1]);
    if (!(id < 2 ** 16) || ids.has(id)) throw damage(`${event} has no number of its own`);
    ids.add(id);
    const bytes = Math.max(...fields.map(({ offset, size }) => offset + size));
    return [name, { id, bytes, ...Object.fromEntries(fields.map(({ field, offset }) => [field, offset])) }];
  });
  return Object.fromEntries(formats);
}

/** Throws InputError. */
export function readLayout(pageHeader: string): PageLayout {
  let layout: PageLayout;
  try {
    layout = pageLayoutOf(pageHeader);
  } catch {
    throw damage("its pages have an unknown header");
  }
  const { commitOffset, dataOffset, pageBytes } = layout;
  const isInOrder = commitOffset >= TIME_BYTES && dataOffset >= commitOffset + 4 && pageBytes > dataOffset;
  if (isInOrder && pageBytes <= MOST_PAGE_BYTES) return layout;
  throw damage("its pages have an impossible header");
}
