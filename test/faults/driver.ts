// Runs inside the namespaces. Its arguments are trials, as fault:seed, and it prints a line of JSON for each.
import { readIfPresent } from "../../base/files.js";
import { Arena } from "./arena.js";
import { stateOf } from "./audit.js";
import { trial } from "./trial.js";

const arena = await new Arena().start();
const found = await stateOf(arena);
for (const given of process.argv.slice(2)) {
  const [fault, seed] = given.split(":");
  const startMs = performance.now();
  const report = { trial: given };
  try {
    report.outcome = await trial(arena, found, fault, Number(seed), (when) => Object.assign(report, { when }));
  } catch (error) {
    const logs = ["home/lab/controller.log", "home/lab/nats/nats.log", "a.log", "b.log"].map(
      (log) => `${log}:\n${readIfPresent(`${arena.user.dir}/${log}`)?.slice(-1200)}`,
    );
    report.failure = [error.stack, ...logs].join("\n");
  }
  console.log(JSON.stringify({ ...report, seconds: (performance.now() - startMs) / 1000 }));
  // The arena can no longer be trusted.
  if (report.failure) process.exit(1);
}
const left = await arena.stop();
if (left.length > 0) console.log(JSON.stringify({ trial: "down", failure: `processes are left: ${left.join("; ")}` }));
