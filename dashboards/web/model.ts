// What the report and the page show, as plain data. data/ makes it from campaigns' folders, and browser/ draws it.
import type { Source } from "../../agent/workloads/spec.js";
import type { Verdict } from "../../controller/analysis/verdicts.js";
import type { CampaignStatus, Lease } from "../../controller/api.js";
import type { Node } from "../../proto/messages.js";
import type { Unit } from "../../proto/units.js";

/** The routes that the page reads. None changes anything. */
export const PAGE_ROOT = "/page";

export type Style = Source | "deadline";
export type Tone = "good" | "bad" | "caution" | "quiet";

export interface Axis {
  label: string;
  unit: Unit;
  log?: boolean;
  /** Values are then indices into this. */
  categories?: string[];
  /** Values that it reaches, whatever is drawn. */
  covers?: number[];
}

export interface Line {
  name: string;
  /** The same number has the same colour and symbol in all charts. Without one it is grey. */
  colour?: number;
  style: Style;
  /** x and y. A y of null is a gap. */
  points: [number, number | null][];
  /** For each point. */
  intervals?: ([number, number] | null)[];
  /** For each point, the figures of its single runs. */
  runs?: number[][];
}

/** A line across the whole chart. */
export interface Rule extends Pick<Line, "name" | "colour" | "style"> {
  axis: "x" | "y";
  value: number;
}

export interface Chart {
  title: string;
  caption: string;
  /** `estimates` have symbols and intervals, a `curve` a symbol at its end alone, and `samples` one each if few. */
  form: "estimates" | "curve" | "samples";
  x: Axis;
  y: Axis;
  lines: Line[];
  rules: Rule[];
}

/** An estimate and its interval, drawn from -1 to 1, where 0 is no change. */
export interface Span {
  estimate: number;
  interval: [number, number] | null;
}

export type Cell = string | { text: string; tone?: Tone; source?: Source; run?: string; span?: Span };

export interface Picture {
  /** A data URL. */
  source: string;
  caption: string;
}

/** Who had the time around one job. Times are in ns from its release. */
export interface Timeline {
  title: string;
  caption: string;
  fromNs: number;
  toNs: number;
  deadlineNs: number | null;
  /** What bars can stand for, with their colours. A thin one is drawn above the others. */
  keys: { name: string; colour?: number; thin?: boolean }[];
  lanes: { name: string; bars: [fromNs: number, toNs: number, key: number, note: string][] }[];
}

/** A new kind takes a line here and one in browser/blocks.tsx. */
export type Block =
  | { kind: "heading"; text: string }
  | { kind: "text"; text: string; tone?: Tone; lead?: boolean }
  | { kind: "list"; items: string[]; tone?: Tone }
  /** Columns from `firstFigure` on align to the right. */
  | { kind: "table"; head: string[]; rows: Cell[][]; firstFigure?: number }
  | { kind: "charts"; charts: Chart[] }
  | { kind: "timeline"; timeline: Timeline }
  | { kind: "pictures"; pictures: Picture[] }
  | { kind: "listing"; text: string; follow?: boolean }
  | { kind: "fold"; title: string; blocks: Block[] };

export interface Section {
  id: string;
  title: string;
  blocks: Block[];
}

/** A campaign or one run. */
export interface View {
  title: string;
  /** Null while it goes on. */
  verdict: Verdict | null;
  facts: string[];
  /** What no reader may miss. It stands above all sections. */
  cautions?: string[];
  sections: Section[];
}

export interface Report extends View {
  campaign: string;
  /** Each swept name's values, as they are typed. */
  swept: Record<string, string[]>;
}

export interface ReportFile {
  report: Report;
  /** By folder. Those that fitted. */
  runs: Record<string, View>;
}

/** `view` is left out if the stamp is the one that the page has seen. */
export interface LiveView {
  stamp: string;
  view?: View;
}

export interface LabView {
  nodes: Node[];
  leases: Lease[];
  /** Without the ended ones, if the page has seen this stamp of them. */
  campaigns: CampaignStatus[];
  pastStamp: string;
}
