import { plural } from "../../../base/text.js";
import { createDesk, Desk } from "../../dispatcher/desk.js";
import { Dispatcher } from "../../dispatcher/dispatcher.js";
import { decideAt, REHEARSED_TURNS, serve, signalsOf, takeSeat, watchdogWork } from "../../dispatcher/service.js";
import { sleepUntil } from "../../host/clock.js";
import { Engine } from "../../schedulers/cpu/dispatch/engine.js";
import { partitionTask, TimePartitions } from "../../schedulers/cpu/policies/partition.js";
import { NO_DEADLINE_NS } from "../../schedulers/cpu/tasks/task.js";
import type { Program, RoleProgram, ThreadContext, ThreadWork } from "../program.js";
import { Guest, ProcessCrew } from "./process-crew.js";
import { createRoster, keepRoster, MAX_THREADS, Roster } from "./roster.js";
import type { PartitionsParameters } from "./spec.js";

interface Shared {
  desk: SharedArrayBuffer;
  rosters: SharedArrayBuffer[];
}

type Context = ThreadContext<PartitionsParameters, Shared>;

/** No process has this id, so a rehearsal's signals reach nobody. */
const NOBODY = 2 ** 27;

function assemble(context: Context, desk: Desk, rosters: Roster[]): { dispatcher: Dispatcher; guests: Guest[] } {
  const { parameters, timeline, series } = context;
  const { partitions } = parameters;
  const engine = new Engine({
    tasks: partitions.map((name) => partitionTask(name, -timeline.warmupNs)),
    overrun: "queue",
    cores: 1,
    seeds: [0, ...partitions.keys()],
    warmupNs: timeline.warmupNs,
    durationNs: NO_DEADLINE_NS,
    createPolicy: (board) => new TimePartitions(parameters, board),
    signal: signalsOf(context),
  });
  const guests = partitions.map((partition, index) => new Guest(rosters[index]!, series("turns", { partition })!));
  const dispatcher = new Dispatcher(engine, new ProcessCrew(guests), desk.common, series("decisions")!);
  for (const one of [dispatcher, ...guests]) one.untilNs = timeline.durationNs || Number.POSITIVE_INFINITY;
  return { dispatcher, guests };
}

function prepareDispatcher(context: Context, desk: Desk, rosters: Roster[]): ThreadWork {
  const { timeline, linger, mustStop } = context;
  let own: ReturnType<typeof assemble>;
  return {
    rehearse(): void {
      const [stage, roster] = [new Desk(createDesk(0)), new Roster(createRoster())];
      const { dispatcher } = assemble(context, stage, Array(rosters.length).fill(roster));
      for (let turn = 0; turn < REHEARSED_TURNS; turn++) {
        if (turn % 100 === 0) roster.write(turn % 200 && NOBODY, Array(2).fill([NOBODY, NOBODY]));
        decideAt(dispatcher, stage.common, dispatcher.engine.nextEventNs + 1000 * (turn % 7));
      }
      own = assemble(context, desk, rosters);
    },

    run(): void {
      linger();
      sleepUntil(-timeline.warmupNs);
      for (const guest of own.guests) guest.stop();
      try {
        serve(own.dispatcher, desk.common, mustStop);
      } finally {
        for (const guest of own.guests) {
          guest.endTurn();
          guest.resume();
        }
      }
    },

    finish: () =>
      rosters.some(({ overflowed }) => overflowed)
        ? [`a partition had over ${plural(MAX_THREADS, "thread")}, so some may have run outside its slots.`]
        : [],
  };
}

const dispatcher: RoleProgram<PartitionsParameters, Shared> = {
  open({ parameters: { partitions } }) {
    const rosters = partitions.map(createRoster);
    return {
      shared: { desk: createDesk(2), rosters },
      begin(neighbours): void {
        for (const [index, name] of partitions.entries()) {
          const runners = neighbours.filter(({ workload }) => workload === name);
          keepRoster(new Roster(rosters[index]!), runners);
        }
      },
    };
  },

  thread(context) {
    const desk = new Desk(context.shared.desk);
    const rosters = context.shared.rosters.map((memory) => new Roster(memory));
    takeSeat(desk, context.index);
    if (context.index === 0) return prepareDispatcher(context, desk, rosters);
    return watchdogWork(desk, context.linger, () => rosters.flatMap(({ threadIds }) => threadIds));
  },
};

export const program: Program<PartitionsParameters> = { dispatcher };
