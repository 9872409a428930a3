// Follows a run's folder while it grows. All who watch one run share the work.
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { RUN_FILE } from "../../../controller/results/format.js";
import type { Block, Cell, LiveView } from "../model.js";
import { table, text, words } from "./blocks.js";
import { logBlocks, logsOf } from "./files.js";
import { seriesName, show } from "./kinds.js";
import { MOST_LINES } from "./layout.js";
import { courseBlocks, headOf, openRun, type RunSubject } from "./run.js";
import { extentName, extentsOf, RunTraces } from "./traces.js";

const FRESH_MS = 200;
const LOG_BYTES = 4096;

export class LiveRun {
  #open: { subject: RunSubject; traces: RunTraces; changedAt: number } | undefined;
  #latest: Promise<Required<LiveView>> | undefined;
  #freshUntil = 0;

  constructor(
    private readonly campaignDir: string,
    private readonly folder: string,
  ) {}

  /** Throws if the run has no record yet. */
  look(): Promise<Required<LiveView>> {
    if (this.#latest && performance.now() < this.#freshUntil) return this.#latest;
    this.#freshUntil = Number.POSITIVE_INFINITY;
    this.#latest = this.#read(this.#latest).finally(() => {
      this.#freshUntil = performance.now() + FRESH_MS;
    });
    return this.#latest;
  }

  async #read(earlier: Promise<Required<LiveView>> | undefined): Promise<Required<LiveView>> {
    const { mtimeMs } = await stat(join(this.campaignDir, this.folder, RUN_FILE));
    if (this.#open?.changedAt !== mtimeMs) {
      const subject = openRun(this.campaignDir, this.folder);
      // Another attempt may have taken the folder.
      const kept = this.#open?.subject.record.id === subject.record.id ? this.#open.traces : undefined;
      const traces = kept ?? new RunTraces(subject.dir, subject.record, subject.kinds);
      this.#open = { subject, traces, changedAt: mtimeMs };
    }
    const { subject, traces } = this.#open;
    const logs = await logsOf(subject.dir, subject.record);
    const stamp = [mtimeMs, await traces.catchUp(), logs.reduce((all, { bytes }) => all + bytes, 0)].join("-");
    const last = await earlier?.catch(() => undefined);
    if (last?.stamp === stamp) return last;
    const course = courseBlocks(subject, traces, true);
    const sections = [
      {
        id: "live",
        title: "So far",
        blocks: course.length > 0 ? course : [text("Its figures come when it ends.", "quiet")],
      },
      { id: "latest", title: "Latest interval", blocks: latestBlocks(subject, traces) },
      { id: "logs", title: "Logs", blocks: await logBlocks(subject.dir, logs, LOG_BYTES) },
    ];
    const shown = sections.filter(({ blocks }) => blocks.length > 0);
    return { stamp, view: { ...headOf(subject.record), verdict: null, sections: shown } };
  }
}

function latestBlocks({ kinds }: RunSubject, traces: RunTraces): Block[] {
  const rows = kinds.flatMap((kind) => {
    const all = traces.of(kind);
    const fellows = all.map(({ series }) => series);
    return all.slice(0, MOST_LINES).flatMap((trace) =>
      extentsOf(kind, kinds).map((extent): Cell[] => {
        const { value, endNs } = trace.latest(extent) ?? {};
        const { source } = trace.series;
        return [
          words(extentName(kind, extent), `${kind.workload}.${kind.name}`, source !== "measured" && `(${source})`),
          seriesName(trace.series, fellows),
          value === undefined ? { text: "no data", tone: "quiet" } : { text: show(value, kind.unit), source },
          endNs === undefined ? { text: "", tone: "quiet" } : show(endNs, "ns"),
        ];
      }),
    );
  });
  return table(["figure", "series", "value", "up to"], rows, 2);
}
