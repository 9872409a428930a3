import { nowNs, sleepUntil } from "../../host/clock.js";
import type { Program, ThreadContext, ThreadWork } from "../program.js";
import { loads } from "./loads.js";
import type { StressParameters } from "./spec.js";

const WINDOW_NS = 100e6;

function prepareLoad(context: ThreadContext<StressParameters>): ThreadWork {
  const { timeline, mustStop } = context;
  const load = loads[context.stage]!(context);
  const windows = context.series[0]!;

  function workUntil(endNs: number): void {
    while (nowNs() < endNs && !mustStop()) load.step();
  }

  return {
    run(): void {
      sleepUntil(-timeline.warmupNs);
      workUntil(0);
      let doneBefore = load.done();
      for (let startNs = 0; startNs < timeline.durationNs; startNs += WINDOW_NS) {
        workUntil(Math.min(startNs + WINDOW_NS, timeline.durationNs));
        const done = load.done();
        windows.row[0] = startNs;
        windows.row[1] = done - doneBefore;
        windows.commit();
        doneBefore = done;
      }
      // Late jobs must drain under the same load that made them late.
      workUntil(timeline.durationNs + timeline.drainNs);
    },
  };
}

export const program: Program<StressParameters> = { load: prepareLoad };
