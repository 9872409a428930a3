// What the HTTP API takes and gives. docs/scripting.md describes it for users; change both together.
import type { Verdict } from "./analysis/verdicts.js";
import type { Point } from "./experiment/model.js";

export const API_ROOT = "/api/v1";

export interface ApiAddress {
  url: string;
  token: string;
}

/** Paths are on the controller's machine. */
export interface Submission {
  /** The experiment, in YAML or JSON. */
  text: string;
  /** Its name in messages. */
  file?: string | undefined;
  /** Where paths in it start. */
  folder?: string | undefined;
  /** Where the campaign's folder goes. */
  out?: string | undefined;
  baseline?: string | undefined;
  /** The campaign's name. With it, submitting twice starts one campaign. */
  campaign?: string | undefined;
  /** It ends when the lab is stopped, and does not wait for the next. */
  attached?: boolean | undefined;
}

export interface Resumption {
  /** A campaign's name or folder. */
  campaign: string;
  /** Also redo the finished runs that did not pass. */
  failed?: boolean | undefined;
  /** For a campaign without a stored plan: where the paths in its file start. */
  folder?: string | undefined;
  attached?: boolean | undefined;
}

export interface RunName {
  id: string;
  index: number;
  /** From the campaign's folder. */
  folder: string;
  point: Point;
  repetition: number;
  /** From 1. */
  attempt: number;
  /** Its number among the runs in the order they started, from 1. */
  turn: number;
  nodes: string[];
}

export interface CampaignStatus {
  campaign: string;
  name: string;
  dir: string;
  submitted: string;
  state: "waiting" | "running" | "ended";
  /** Null until it has ended. */
  verdict: Verdict | null;
  /** Why it ended short. */
  reasons: string[];
  repetitions: number;
  plannedRuns: number;
  finishedRuns: number;
  verdicts: Record<Verdict, number>;
  running: (RunName & { step: string })[];
  /** While it is `waiting`, the node that it waits for and why. */
  waitingFor: string;
  /** An estimate that leaves out the waiting. */
  leftNs: number;
}

export type Happening =
  | { type: "started"; run: RunName }
  /** `retrying` is an attempt that met a fault of the infrastructure, and that another will follow. */
  | { type: "finished" | "retrying"; run: RunName; verdict: Verdict; reasons: string[] }
  | { type: "warning" | "note"; text: string }
  | { type: "resumed" }
  | { type: "ended"; verdict: Verdict; reasons: string[] };

/** Numbered from 1, without gaps, also across restarts. */
export type CampaignEvent = Happening & { number: number; time: string };

export interface Update {
  events: CampaignEvent[];
  /** More events are ready than fitted. */
  more: boolean;
  status: CampaignStatus;
}

export interface Accepted {
  status: CampaignStatus;
  warnings: string[];
  /** How many events the campaign had before. */
  after: number;
}

export interface Lease {
  kind: "run" | "reservation";
  nodes: string[];
  /** A run's id, or who reserved the node. */
  holder: string;
  note: string;
  expires: string;
}

export interface Reserved {
  leases: Lease[];
  /** The runs that are still under way on those nodes' machines. */
  runs: string[];
}

/** How agents on other machines get in. With keys, `host` is null if it is whichever address they see the lab by. */
export type Access =
  | { kind: "closed" }
  | { kind: "token"; url: string; token: string }
  | { kind: "keys"; host: string | null; port: number; certificate: string };

export interface NodeKey {
  node: string;
  publicKey: string;
  issued: string;
}

export interface Upgraded {
  outcome: "unchanged" | "upgraded" | "rolled back";
  /** The one that the node runs now. */
  release: string;
  cause: string;
}
