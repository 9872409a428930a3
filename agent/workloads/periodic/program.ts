import { createDesk } from "../../dispatcher/desk.js";
import type { Program, RoleContext, RoleProgram, ThreadWork } from "../program.js";
import type { Context, Shared } from "./jobs.js";
import { prepareKernelTask } from "./kernel-task.js";
import type { PeriodicParameters } from "./parameters.js";
import { createMutexes } from "./sections.js";

async function prepareThread(context: Context): Promise<ThreadWork> {
  if (!context.parameters.dispatch) return prepareKernelTask(context);
  return (await import("./dispatched.js")).prepareDispatched(context);
}

async function takeSpeeds(context: RoleContext<PeriodicParameters>): Promise<Shared["frequencies"]> {
  const { parameters, node, undo, record } = context;
  const { speedup, scalesClock, cpus = [] } = parameters.dispatch ?? {};
  if (speedup === undefined) return undefined;
  const isReal = scalesClock && node.setsFrequency;
  const real = isReal
    ? (await import("../../dispatcher/two-clocks.js")).takeClock(node.hardwareRoot, cpus[0]!, speedup, undo)
    : undefined;
  record("speeds", real ? `${real.low / 1000} and ${real.high / 1000} MHz` : "modelled");
  return real;
}

const tasks: RoleProgram<PeriodicParameters, Shared> = {
  async open(context) {
    const { length } = context.parameters.tasks;
    const misses = new Float64Array(new SharedArrayBuffer(8 * length));
    return {
      shared: {
        misses,
        mutexes: createMutexes(context),
        desk: createDesk(length + 2),
        frequencies: await takeSpeeds(context),
      },
    };
  },

  async thread(context) {
    const work = await prepareThread(context);
    if (context.index > 0) return work;
    return {
      ...work,
      finish(): string[] {
        const values = [context.shared.misses.some((count) => count > 0) ? 0 : 1];
        context.found({ name: "schedulable", labels: {}, unit: "ratio", reduction: "mean", values });
        return work.finish?.() ?? [];
      },
    };
  },
};

export const program: Program<PeriodicParameters> = { tasks };
