import { type Contender, responseBound } from "../../agent/schedulers/cpu/response-time.js";
import { specOf } from "../../agent/workloads/catalog.js";
import type { Prediction } from "../../agent/workloads/spec.js";
import { groupBy } from "../../base/collections.js";
import type { Unit } from "../../proto/units.js";
import type { Experiment } from "./model.js";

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

/** Without a lab: one node for each group, on a machine of its own, named after the group. */
export function imaginedSeats({ nodes }: Experiment): Seat[] {
  return Object.keys(nodes).map((group) => ({ node: group, group, machine: group }));
}

export function predict(experiment: Experiment, seats: readonly Seat[]): NodePrediction[] {
  const placed = seats.flatMap((seat) =>
    experiment.workloads.flatMap((workload) =>
      workload.roles
        .filter(({ group }) => group === seat.group)
        .map((role) => {
          const contenders = role.threads.map((thread): [string, Contender] => [
            thread.name,
            { ...thread, name: `${workload.name}.${thread.name}` },
          ]);
          return { seat, workload, role, contenders: new Map(contenders) };
        }),
    ),
  );
  return [...groupBy(placed, ({ seat }) => seat.machine).values()].flatMap((neighbours) => {
    const all = neighbours.flatMap(({ contenders }) => [...contenders.values()]);
    return neighbours.flatMap(({ seat, workload, role, contenders }) => {
      const spec = specOf(workload.type);
      const predictions = spec.predict?.(workload.parameters, {
        role: role.name,
        responseBound: (thread) => responseBound(contenders.get(thread)!, all, seat.realtimeShare),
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
