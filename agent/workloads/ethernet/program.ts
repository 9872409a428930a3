import { leavingNoSockets } from "../network/leftovers.js";
import type { Program, RoleProgram, ThreadWork } from "../program.js";
import { awaitBond, bondWork } from "./bonding.js";
import { bulkWork, sinkWork } from "./bulk.js";
import { echoWork, messagesWork } from "./messages.js";
import { type Context, openNode, type Shared } from "./open.js";
import type { EthernetParameters } from "./parameters.js";

const STAGES: Record<string, (context: Context) => ThreadWork> = {
  messages: messagesWork,
  bulk: bulkWork,
  echo: echoWork,
  sink: sinkWork,
};

function roleOf(serves: boolean): RoleProgram<EthernetParameters, Shared> {
  return {
    open: (context) => leavingNoSockets(() => openNode(context, serves)),
    thread(context) {
      if (context.stage === "bond") return bondWork(context, serves ? "sender" : "receiver");
      awaitBond(context);
      return STAGES[context.stage]!(context);
    },
  };
}

export const program: Program<EthernetParameters> = { sender: roleOf(false), receiver: roleOf(true) };
