// Finds, by bisection, the highest load under which a task beside a more urgent one misses no deadline.
// Run it as root: node examples/highest-load.js. By analysis, rate monotonic allows these two 83.3% of a CPU.
import { connect, figures } from "rtbed";

const lab = await connect({ local: 1 });

async function meetsDeadlines(load) {
  const task = (name, periodMs, share) => ({
    name,
    period: `${periodMs}ms`,
    cost: `${Math.round(periodMs * share * 1000)}us`,
  });
  const tasks = [task("fast", 100, 0.5), task("slow", 150, load - 0.5)];
  const summary = await lab.run({
    name: "highest-load",
    duration: "900ms",
    nodes: { board: 1 },
    workloads: { control: { type: "periodic", scheduler: { policy: "rm", cpus: [0] }, tasks } },
  });
  // This throws for a run that is not valid, which must count as neither answer.
  const [misses] = figures(summary, summary.runs[0], "sum(control.misses)");
  console.log(`${(100 * load).toFixed(1)}%: ${misses} missed`);
  return misses === 0;
}

try {
  let [good, bad] = [0.5, 1];
  while (bad - good > 0.01) {
    const load = (good + bad) / 2;
    if (await meetsDeadlines(load)) good = load;
    else bad = load;
  }
  console.log(`The highest load without a miss is ${(100 * good).toFixed(1)}%.`);
} finally {
  await lab.close();
}
