// The process that runs one role. The agent starts it, gives it its orders and ends it.
import { codeOf, messageOf } from "../../base/errors.js";
import { dieWithParent } from "../host/process.js";
import type { FromRunner, ToRunner } from "./contract.js";
import { Role } from "./role.js";

let role: Role | undefined;

/** An ordinary exit would wait for threads that sleep or spin in native code. */
function die(): void {
  process.kill(process.pid, "SIGKILL");
}

function tell(message: FromRunner): void {
  process.send?.(message);
}

async function obey(order: ToRunner): Promise<void> {
  if (order.kind === "open") {
    role = new Role(order.job);
    tell({ kind: "opened", opened: await role.open() });
  } else if (order.kind === "prepare") {
    tell({ kind: "prepared", prepared: await role!.prepare(order) });
  } else if (order.kind === "start") {
    await role!.measure(order.zeroNs, tell);
  } else {
    tell({ kind: "collected", report: await role!.collect() });
  }
}

dieWithParent();
process.on("disconnect", die);
process.on("message", obey);
process.on("uncaughtException", (error) => {
  console.error(error);
  const ownFault = !/^E[A-Z]+$/.test(codeOf(error) ?? "");
  process.send?.({ kind: "failed", message: messageOf(error), ownFault } satisfies FromRunner, die);
});
if (!process.connected) die();
