// A kernel trace as a node stores it: each CPU's pages as the kernel gave them, less their unused ends, and beside them
// what it takes to read those.

export const TRACE_FOLDER = "trace";
export const KERNEL_FILE = "kernel.json";
export const pagesFile = (cpu: number): string => `cpu-${cpu}.pages`;

export const EVENTS = {
  switch: "sched/sched_switch",
  waking: "sched/sched_waking",
  wakeup: "sched/sched_wakeup",
  migrate: "sched/sched_migrate_task",
  boost: "sched/sched_pi_setprio",
  birth: "task/task_newtask",
  irqEntry: "irq/irq_handler_entry",
  irqExit: "irq/irq_handler_exit",
  softirqEntry: "irq/softirq_entry",
  softirqExit: "irq/softirq_exit",
} as const;

export type EventName = keyof typeof EVENTS;

export interface KernelFile {
  /** The text of events/header_page. */
  pageHeader: string;
  /** The text of each event's format file. */
  formats: Record<EventName, string>;
  /** Those that were there when the trace began. Names are the kernel's 15 bytes; command lines are not read. */
  processes: { id: number; name: string; parent: number; threads: number[] }[];
}

export interface Field {
  offset: number;
  size: number;
}

/** The fields that a format file describes, by name. */
export function fieldsOf(format: string): Map<string, Field> {
  const lines = format.matchAll(/field:[^;]*?(\w+)(?:\[\w*\])?;\s*offset:(\d+);\s*size:(\d+);/g);
  return new Map([...lines].map(([, name, offset, size]) => [name!, { offset: Number(offset), size: Number(size) }]));
}

/** A page begins with the time of its first event, and a word that has the length of its events and two flags. */
export interface PageLayout {
  commitOffset: number;
  dataOffset: number;
  pageBytes: number;
}

/** In that word: events were lost before this page. */
export const LOST_BEFORE = 1 << 31;
export const LENGTH_MASK = (1 << 27) - 1;

export function pageLayoutOf(pageHeader: string): PageLayout {
  const fields = fieldsOf(pageHeader);
  const [commit, data] = [fields.get("commit"), fields.get("data")];
  if (!commit || !data) throw new Error("the kernel's trace pages have an unknown header");
  return { commitOffset: commit.offset, dataOffset: data.offset, pageBytes: data.offset + data.size };
}
