// The threads of a task set under a user-space policy: one for each task, the dispatcher and the watchdog.
import { COST, createDesk, Desk, GRANT, STARTED, TICKET } from "../../dispatcher/desk.js";
import { JobThread, WorkingSet } from "../../dispatcher/job-thread.js";
import { scrapWriter, takeSeat, watchdogWork } from "../../dispatcher/service.js";
import { uninlined } from "../../runner/uninlined.js";
import { rehearseBurning } from "../burn.js";
import type { ThreadWork } from "../program.js";
import type { Context } from "./jobs.js";

const REHEARSED_JOBS = 8000;

function prepareJobThread({ parameters, index, series }: Context, desk: Desk): ThreadWork {
  const { workingSetBytes } = parameters.tasks[index]!;
  const refills = series("refills");
  const thread = new JobThread(desk.seats[index]!, desk.common, refills && new WorkingSet(workingSetBytes!, refills));
  return {
    rehearse(): void {
      rehearseBurning();
      const serve = uninlined(thread.serve);
      const { seats, common } = new Desk(createDesk(1));
      const { cells, times } = seats[0]!;
      const standIn = new JobThread(seats[0]!, common, refills && new WorkingSet(1024, scrapWriter(refills)));
      for (let job = 1; job <= REHEARSED_JOBS; job++) {
        times[COST] = (job % 4) * 1500;
        cells[TICKET] = job;
        // Every third is taken up as after a preemption.
        if (job % 3 === 0) cells[STARTED] = job;
        cells[GRANT] = job;
        serve.call(standIn, 0);
        // Its sleep lasts as long as the timer slack, so few rounds have one.
        if (job % 64 === 0) serve.call(standIn, 0);
      }
    },
    run(): void {
      while (thread.serve());
    },
  };
}

export async function prepareDispatched(context: Context): Promise<ThreadWork> {
  const { parameters, index, shared, linger } = context;
  const desk = new Desk(shared.desk);
  takeSeat(desk, index);
  if (index < parameters.tasks.length) return prepareJobThread(context, desk);
  if (index > parameters.tasks.length) return watchdogWork(desk, linger);
  return (await import("./dispatcher-thread.js")).prepareDispatcher(context, desk);
}
