// One campaign, one fault in it, and the audit.
import assert from "node:assert/strict";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../../base/files.js";
import { deriveSeed, uniformAt } from "../../base/random.js";
import { pause } from "../../base/wait.js";
import { readJson, until } from "../support/rtbed.js";
import { attemptsIn, checkInflux, checkLeftovers, checkSamples } from "./audit.js";
import { FAULTS, NODE_TIMEOUT_S } from "./faults.js";

const STEPS = ["preparing", "starting", "measuring", "collecting"];
const [JOBS, PERIOD_MS] = [300, 2];

/** What runs on the far nodes beside the task: nothing, a tree of processes, a scratch file, or traffic. */
const COMPANY = [
  {},
  { side: { type: "command", on: "a", argv: ["sh", "-c", "sleep 0.4 & sleep 0.3; wait"] } },
  { side: { type: "stress", on: "b", io: { size: "64KiB", write_budget: "1MiB" } } },
  { side: { type: "request-reply", on: { server: "a", client: "b" }, requests: { rate: "50/s" } } },
];

function drawsOf(seed) {
  let index = 0;
  const below = (count) => Math.floor(uniformAt(deriveSeed(seed, "fault"), index++) * count);
  return { below, of: (items) => items[below(items.length)] };
}

function experimentOf(company, patienceS) {
  const tasks = [{ name: "tick", cost: "20us", period: `${PERIOD_MS}ms` }];
  const names = ["a", "b", "n1"];
  return {
    duration: `${JOBS * PERIOD_MS}ms`,
    interval: "100ms",
    node_timeout: `${patienceS}s`,
    tuning: { governor: "performance" },
    nodes: Object.fromEntries(names.map((name) => [name, { select: { name } }])),
    workloads: { ...Object.fromEntries(names.map((on) => [`on-${on}`, { type: "periodic", on, tasks }])), ...company },
  };
}

/** Returns what came of it. Throws if anything was lost or left. `found` is the arena's state before. */
export async function trial(arena, found, name, seed, tell) {
  const { strike, costsNothing, patienceS = NODE_TIMEOUT_S } = FAULTS[name];
  const draw = drawsOf(seed);
  const [step, company] = [draw.of(STEPS), draw.of([COMPANY[0], ...COMPANY])];
  tell(`while ${step}${company.side ? `, beside ${company.side.type}` : ""}`);
  const { user } = arena;
  const out = join(arena.results, `${seed}`);
  const job = user.start(["run", user.save(experimentOf(company, patienceS)), "--out", out], { limitMs: 400_000 });
  const dir = join(out, await until("the campaign", () => firstIn(out)));
  await until(step, () => readIfPresent(join(dir, "runs/0001/controller.log"))?.includes(step));
  await pause(step === "measuring" ? draw.below(500) : step === "preparing" ? draw.below(300) : 0);
  await strike({ arena, draw, job });

  const { code, err } = await job.done;
  const first = readJson(dir, "summary.json");
  assert.ok(code !== 0 || first.verdict === "passed", `it exited with 0, and its summary is ${first.verdict}`);
  assert.ok(code === 0 || !costsNothing, `it did not pass: ${err}`);
  const attempts = attemptsIn(dir);
  if (costsNothing && STEPS.indexOf(step) > STEPS.indexOf("measuring")) assert.equal(attempts.length, 1);
  await arena.awaitNodes();
  if (code !== 0) {
    await checkLeftovers(arena, found);
    const resumed = await user.rtbed("resume", dir, "--failed");
    assert.equal(resumed.code, 0, `it cannot be resumed: ${resumed.err}`);
  }

  const runs = attemptsIn(dir);
  assert.deepEqual(
    readJson(dir, "summary.json").runs.map(({ id, verdict }) => [id, verdict]),
    [[runs.at(-1).id, "passed"]],
  );
  const releasesNs = Array.from({ length: JOBS }, (_, job) => job * PERIOD_MS * 1e6);
  for (const run of runs) checkSamples(run, releasesNs);
  await checkInflux(arena, runs, JOBS);
  arena.passedRuns.push(runs.at(-1).id);
  await checkLeftovers(arena, found);
  rmSync(out, { recursive: true });
  const cause = runs.length > 1 ? `: ${runs[0].reasons[0]}` : "";
  return code !== 0 ? `resumed${cause}` : runs.length > 1 ? `retried${cause}` : "passed";
}

function firstIn(folder) {
  try {
    return readdirSync(folder)[0];
  } catch {
    return undefined;
  }
}
