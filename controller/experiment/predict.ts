import { type Contender, responseBound } from "../../agent/schedulers/cpu/response-time.js";
import { company, schedulable } from "../../agent/schedulers/cpu/schedulable.js";
import { specFor } from "../../agent/workloads/catalog.js";
import type { Prediction } from "../../agent/workloads/spec.js";
import { groupBy } from "../../base/collections.js";
import type { Unit } from "../../proto/units.js";
import type { Experiment, Workload } from "./model.js";
import { realtimeShareOn } from "./tuning.js";

/** A node in its group. Nodes on one machine, as a local lab's are, compete for the same CPUs. */
export interface Seat {
  node: string;
  group: string;
  machine: string;
  realtimeShare?: number;
}

export interface NodePrediction extends Prediction {
  workload: string;
  node: string;
  unit: Unit;
}

/** Without a lab: each node is a machine of its own, named after its group. Past `most` nodes a group repeats itself. */
export function imaginedSeats({ nodes }: Experiment, most = 32): Seat[] {
  return Object.entries(nodes).flatMap(([group, { count }]) =>
    Array.from({ length: Math.min(count, most) }, (_, place) => ({ node: group, group, machine: `${group} ${place}` })),
  );
}

export function countsOf({ roles }: Workload, { nodes }: Experiment): Record<string, number> {
  return Object.fromEntries(roles.map(({ name, group }) => [name, nodes[group]!.count]));
}

export function predict(experiment: Experiment, seats: readonly Seat[]): NodePrediction[] {
  const placed = seats.flatMap((seat, number) =>
    experiment.workloads.flatMap((workload) =>
      workload.roles
        .filter(({ group }) => group === seat.group)
        .map((role) => {
          const contenders = role.threads.map((thread): [string, Contender] => [
            thread.name,
            {
              ...thread,
              name: `${workload.name}.${thread.name}`,
              role: `${number} ${workload.name} ${thread.cycle ? "" : role.name}`,
              cycle: thread.cycle && `${number} ${thread.cycle}`,
            },
          ]);
          return { seat, workload, role, contenders: new Map(contenders) };
        }),
    ),
  );
  return [...groupBy(placed, ({ seat }) => seat.machine).values()].flatMap((neighbours) => {
    const all = neighbours.flatMap(({ contenders }) => [...contenders.values()]);
    return neighbours.flatMap(({ seat, workload, role, contenders }) => {
      const spec = specFor(workload);
      const realtimeShare = seat.realtimeShare ?? realtimeShareOn(experiment.tuning, seat.group);
      const named = (threads: string[]): Contender[] => threads.map((thread) => contenders.get(thread)!);
      const predictions = spec.predict?.(workload.parameters, {
        role: role.name,
        counts: countsOf(workload, experiment),
        timeline: experiment.timeline,
        place: seats.filter(({ group }) => group === seat.group).indexOf(seat),
        responseBound: (thread) => responseBound(contenders.get(thread)!, all, realtimeShare),
        schedulable: (threads) => schedulable(named(threads), all, realtimeShare),
        company: (threads) => company(named(threads), all, realtimeShare),
      });
      return (predictions ?? []).map((prediction) => ({
        workload: workload.name,
        node: seat.node,
        unit: spec.predictions[prediction.name]!.unit,
        ...prediction,
      }));
    });
  });
}
