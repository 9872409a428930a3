// Campaigns' folders made from given figures, and short experiments for tests of the queue.
import { randomUUID } from "node:crypto";
import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runFolder } from "../../controller/results/format.js";
import { ROOT, scratch } from "./paths.js";
import { readJson } from "./rtbed.js";

export const FORMAT_1 = join(ROOT, "test/stored/format-1");

export function copyOfFormat1() {
  const dir = join(scratch(), "campaign");
  cpSync(FORMAT_1, dir, { recursive: true });
  return dir;
}

/** Each of `runs` has the `p99` of control.response, and may have a point, a verdict, and `change` for its record. */
export function storedCampaign(runs, name = "made") {
  const dir = scratch();
  const summaries = runs.map(({ p99, point = {}, verdict = "passed", change }, index) => {
    const record = { ...readJson(FORMAT_1, "runs/0001/run.json"), id: `${name}.${index}`, folder: runFolder(index) };
    Object.assign(record, { point, verdict, repetition: index, reasons: verdict === "passed" ? [] : ["a reason"] });
    record.metrics.find((metric) => metric.name === "response").p99 = p99;
    change?.(record);
    mkdirSync(join(dir, record.folder), { recursive: true });
    writeFileSync(join(dir, record.folder, "run.json"), JSON.stringify(record));
    const { id, folder, repetition, seed, reasons, metrics } = record;
    return { id, folder, point, repetition, seed, verdict, reasons, metrics };
  });
  const head = { format: 1, campaign: name, name, dir, verdict: "passed", reasons: [], plannedRuns: runs.length };
  writeFileSync(join(dir, "summary.json"), JSON.stringify({ ...head, runs: summaries }));
  return dir;
}

/** An experiment of one command, `mine`, on one node. */
export function command(argv, parameters = {}, keys = {}) {
  return { nodes: { board: 1 }, workloads: { mine: { type: "command", on: "board", argv, ...parameters } }, ...keys };
}

export const shell = (line, ...rest) => command(["sh", "-c", line], ...rest);

/** When a run held its nodes, in ms. */
export const spanOf = (run) => [Date.parse(run.zero.time), Date.parse(run.ended)];

export function overlap(a, b) {
  const [[aStart, aEnd], [bStart, bEnd]] = [spanOf(a), spanOf(b)];
  return aStart < bEnd && bStart < aEnd;
}

/** A line of shell that waits until `open()`, so that a test can act during a run however slow the machine is. */
export function gate(t) {
  // Where a command can see it, whoever it runs as.
  const flag = join("/var/tmp", `rtbed-gate-${randomUUID()}`);
  writeFileSync(flag, "");
  const open = () => rmSync(flag, { force: true });
  t.teardown(open);
  return { wait: `while test -e ${flag}; do sleep 0.05; done`, flag, open };
}
