import { readFileSync } from "node:fs";
import { parse, stringify } from "yaml";
import { planExperiment } from "../../controller/experiment/planner.js";

export const planOf = (experiment, folder = ".") =>
  planExperiment({
    file: "lab.yaml",
    text: typeof experiment === "string" ? experiment : stringify(experiment),
    folder,
  });

/** An example's keys, with some changed, such as for a shorter run. */
export const exampleWith = (file, keys = {}) => ({ ...parse(readFileSync(file, "utf8")), ...keys });

export const experimentOf = (experiment) => planOf(experiment).points[0].experiment;

/** What a file means, without the places of things in it. */
export function meaningOf(experiment) {
  const { name, repetitions, points } = planOf(experiment);
  return { name, repetitions, points: points.map(({ point, experiment }) => ({ point, experiment })) };
}
