import { stringify } from "yaml";
import { planExperiment } from "../../controller/experiment/planner.js";

export const planOf = (experiment, folder = ".") =>
  planExperiment({
    file: "lab.yaml",
    text: typeof experiment === "string" ? experiment : stringify(experiment),
    folder,
  });

export const experimentOf = (experiment) => planOf(experiment).points[0].experiment;

/** What a file means, without the places of things in it. */
export function meaningOf(experiment) {
  const { name, repetitions, points } = planOf(experiment);
  return { name, repetitions, points: points.map(({ point, experiment }) => ({ point, experiment })) };
}
