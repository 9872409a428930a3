// What must hold after any fault. Each check throws.
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { holdsWithin } from "../../base/wait.js";
import { query, StoredRun } from "../support/rtbed.js";
import { NODES } from "./arena.js";

async function eventually(check, limitMs = 45_000) {
  const holds = () =>
    Promise.resolve()
      .then(check)
      .then(
        () => true,
        () => false,
      );
  if (!(await holdsWithin(holds, limitMs))) await check();
}

const listed = (folder) => (existsSync(folder) ? readdirSync(folder) : []);

/** Every attempt that has a record, whatever the summary says. */
export function attemptsIn(dir) {
  return ["attempts", "runs"]
    .flatMap((part) => listed(join(dir, part)).map((name) => join(dir, part, name)))
    .filter((folder) => existsSync(join(folder, "run.json")))
    .map((folder) => new StoredRun(folder));
}

const jobSeries = (run) =>
  run.roles.flatMap((role) => role.series.filter(({ table }) => table === "jobs").map((series) => ({ role, series })));

/** A passed run has each job of the timetable once, in order, on every node. Any other says why it is not. */
export function checkSamples(run, releasesNs) {
  if (run.verdict !== "passed") return assert.ok(run.reasons[0], `${run.id} is ${run.verdict} without a reason`);
  assert.equal(jobSeries(run).length, NODES.length);
  for (const { role, series } of jobSeries(run)) {
    const rows = run.rows(series);
    assert.deepEqual(
      rows.map(({ release }) => release),
      releasesNs,
    );
    const { count, max } = run.metric("response", { node: role.node });
    assert.deepEqual([count, max], [rows.length, Math.max(...rows.map(({ response }) => response))]);
  }
  for (const { name, clock } of run.nodes) assert.ok(clock.uncertaintyNs > 0, `${name} has no clock`);
}

export function checkInflux(arena, runs, jobsOfNode) {
  return eventually(async () => {
    const ask = (what, from, run) => query(arena.user.lab.influx.url, `SELECT ${what} FROM ${from} run = '${run.id}'`);
    for (const run of runs) {
      const verdicts = (await ask("verdict", "rtbed_run WHERE", run)).map(({ verdict }) => verdict);
      if (run.verdict !== "passed") assert.ok(!verdicts.includes("passed"), `InfluxDB has ${run.id} as passed`);
      else {
        const [{ sum } = {}] = await ask("sum(value)", "rtbed_interval WHERE metric = 'jobs' AND", run);
        assert.deepEqual(
          { run: run.id, verdicts, sum },
          { run: run.id, verdicts: ["passed"], sum: NODES.length * jobsOfNode },
        );
      }
    }
    const passed = await query(arena.user.lab.influx.url, "SELECT run FROM rtbed_run WHERE verdict = 'passed'");
    const lost = arena.passedRuns.filter((id) => !passed.some(({ run }) => run === id));
    assert.deepEqual(lost, [], "InfluxDB has lost runs of earlier trials");
  });
}

export async function stateOf(arena) {
  const files = (part) =>
    NODES.flatMap((node) => listed(join(arena.folderOf(node), part)).map((name) => `${node}/${name}`));
  return {
    processes: arena
      .processes()
      .map(({ command }) => command.split(" ").slice(0, 2).join(" "))
      .sort(),
    namespaces: arena.namespaces(),
    outboxes: files("outbox"),
    scratch: files("scratch"),
    undo: files("undo"),
    leases: await arena.client.leases(),
    settings: arena.pi.settings(),
  };
}

export function checkLeftovers(arena, found) {
  return eventually(async () => assert.deepEqual(await stateOf(arena), found));
}
