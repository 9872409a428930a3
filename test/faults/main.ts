// `npm run faults` runs 200 seeded trials; `-- 40` runs so many, and `-- kill-nats:17` repeats one. Run it as root.
import { FAULTS } from "./faults.js";
import { runTrials } from "./launch.js";

const LONG_EVERY = 100;

function trialsFor(count) {
  const [short, long] = [false, true].map((kind) =>
    Object.keys(FAULTS).filter((name) => !!FAULTS[name].isLong === kind),
  );
  return Array.from({ length: count }, (_, index) => {
    const names = (index + 1) % LONG_EVERY === 0 ? long : short;
    return `${names[index % names.length]}:${index + 1}`;
  });
}

const given = process.argv.slice(2);
const trials = given.length === 0 || /^\d+$/.test(given[0]) ? trialsFor(Number(given[0] ?? 200)) : given;
if (process.getuid() !== 0 || !trials.every((one) => Object.hasOwn(FAULTS, /^(.*):\d+$/.exec(one)?.[1] ?? ""))) {
  console.error(`Run as root: npm run faults [-- COUNT | FAULT:SEED...], of ${Object.keys(FAULTS).join(" ")}`);
  process.exit(2);
}
const counts = {};
async function work(own) {
  for await (const { trial, when, outcome, failure, seconds } of runTrials(own)) {
    console.log(`${trial} ${when}, ${seconds?.toFixed(1)} s: ${outcome ?? `FAILED\n${failure}`}`);
    const kind = outcome?.split(":")[0] ?? "FAILED";
    counts[kind] = (counts[kind] ?? 0) + 1;
  }
}
// Trials mostly wait, so two arenas share them.
await Promise.all(
  [0, 1].map((half) => work(trials.filter((_, index) => (index + Math.floor(index / LONG_EVERY)) % 2 === half))),
);
console.log(
  Object.entries(counts)
    .map(([kind, count]) => `${count} ${kind}`)
    .join(", "),
);
if (counts.FAILED) process.exitCode = 1;
