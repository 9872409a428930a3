// The process that runs one role. The agent starts it, gives it its orders and ends it. Its arguments are its program
// and its number of threads, so that those can start while this one still loads: that is most of a short run's cost.
import { Worker } from "node:worker_threads";
import { codeOf, messageOf } from "../../base/errors.js";
import type { FromRunner, ToRunner } from "./contract.js";
import type { Role } from "./role.js";

const [, , program, threads] = process.argv;
const startThreads = (length: number): Worker[] =>
  Array.from({ length }, () => new Worker(new URL("./thread-main.js", import.meta.url), { workerData: program }));

let workers = startThreads(Number(threads));
const loading = import("./role.js").then(({ dieWithParent, Role }) => {
  dieWithParent();
  return Role;
});

let role: Role | undefined;
let isRenewed = false;

/** An ordinary exit would wait for threads that sleep or spin in native code. */
function die(): void {
  process.kill(process.pid, "SIGKILL");
}

function tell(message: FromRunner): void {
  process.send?.(message);
}

async function obey(order: ToRunner): Promise<void> {
  if (order.kind === "open") {
    workers.push(...startThreads(order.job.plan.threads.length - workers.length));
    role = new (await loading)(order.job, workers);
    tell({ kind: "opened", opened: await role.open(isRenewed) });
  } else if (order.kind === "prepare") {
    tell({ kind: "prepared", prepared: await role!.prepare(order) });
  } else if (order.kind === "start") {
    await role!.measure(order.zeroNs, order.neighbours, tell);
  } else if (order.kind === "renew") {
    role = undefined;
    isRenewed = true;
    workers = startThreads(order.threads);
  } else {
    tell({ kind: "collected", report: await role!.collect() });
  }
}

process.on("disconnect", die);
process.on("message", obey);
process.on("uncaughtException", (error) => {
  console.error(error);
  const ownFault = !/^E[A-Z]+$/.test(codeOf(error) ?? "");
  process.send?.({ kind: "failed", message: messageOf(error), ownFault } satisfies FromRunner, die);
});
if (!process.connected) die();
