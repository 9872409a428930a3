// Which Grafana shows a lab's results, and the links to a campaign in it.
import { join } from "node:path";
import { catalog } from "../../agent/workloads/catalog.js";
import { unique } from "../../base/collections.js";
import type { Plan } from "../experiment/plan.js";
import { checkUrl } from "../fleet/servers.js";
import { EventLog } from "../results/event-log.js";
import { PLAN_FILE } from "../results/format.js";
import { readStored, readSummary } from "../results/stored.js";
import { LOGIN_VARIABLES } from "./install.js";
import { uidOf } from "./shipped.js";

/** So that the first and the last point are not on the edge. */
const MARGIN_MS = 1000;

/** Throws InputError. */
export const grafanaFrom = (url: string): string => checkUrl(url, ["http:", "https:"], LOGIN_VARIABLES);

export function dashboardUrl(grafana: string, name: string, settings: Record<string, string> = {}): string {
  const query = `${new URLSearchParams(settings)}`;
  return `${grafana}/d/${uidOf(name)}${query && `?${query}`}`;
}

/**
 * A link for each type of workload in a campaign, those that only surround others last. While it goes on they follow
 * it. Once it has ended they have its whole time, and its run if it has only one, or else the comparison comes first.
 */
export function campaignLinks(grafana: string, dir: string, hasEnded: boolean): string[] {
  const { campaign, runs } = readSummary(dir);
  const { points } = readStored<Pick<Plan, "points"> & { format: number }>(join(dir, PLAN_FILE), "points");
  const types = unique(points.flatMap(({ experiment }) => experiment.workloads.map(({ type }) => type)));
  types.sort((a, b) => Number(catalog.get(a)?.surrounds ?? false) - Number(catalog.get(b)?.surrounds ?? false));
  const { events } = new EventLog(dir);
  const first = events.find(({ type }) => type === "started");
  const from = `${(first ? Date.parse(first.time) : Date.now()) - MARGIN_MS}`;
  const settings: Record<string, string> = hasEnded
    ? { ...(runs.length === 1 && { "var-run": runs[0]!.id }), from, to: `${Date.now() + MARGIN_MS}` }
    : { from, to: "now", refresh: "5s" };
  const names = hasEnded && runs.length > 1 ? ["campaign", ...types] : types;
  return names.map((name) => dashboardUrl(grafana, name, { "var-campaign": campaign, ...settings }));
}
