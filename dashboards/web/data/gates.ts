// Each gate's outcome, beside the number of samples that it rests on.
import { groupBy, unique } from "../../../base/collections.js";
import type { Expectation } from "../../../controller/experiment/model.js";
import type { TemporalGate } from "../../../controller/experiment/temporal.js";
import type { RunRecord } from "../../../controller/results/format.js";
import { fewestOf, type SampleCounts } from "../../../controller/results/sample-counts.js";
import { storedReadings } from "../../../controller/results/stored-readings.js";
import type { Block, Cell } from "../model.js";
import { table, text, words } from "./blocks.js";
import { show } from "./kinds.js";
import type { Study } from "./study.js";

/** A gate in one valid run, over all the series that it covers. */
interface Judged {
  gate: Expectation | TemporalGate;
  held: boolean;
  values: number[];
  /** Of a temporal gate, its triggers. */
  samples: (number | undefined)[];
}

function gatesOf(campaignDir: string, record: RunRecord, counts: SampleCounts): Judged[] {
  return record.experiment.expect.map((gate) => {
    const held = !record.reasons.some((reason) => reason.startsWith(`expected ${gate.text}, but`));
    if ("temporal" in gate) {
      const results = record.gates?.filter((one) => one.gate === gate.text) ?? [];
      return { gate, held, values: [], samples: results.map(({ triggers }) => triggers) };
    }
    const values = storedReadings(campaignDir, record, gate).flatMap(({ value }) => value ?? []);
    return { gate, held, values, samples: values.length > 0 ? [...counts.ofSubject(gate).values()] : [0] };
  });
}

/** For one gate in one or more runs. */
function rowOf(runs: readonly Judged[], point: string): Cell[] {
  const { gate } = runs[0]!;
  const failed = runs.filter(({ held }) => !held).length;
  const values = runs.flatMap((one) => one.values).sort((a, b) => a - b);
  const ends =
    "unit" in gate && values.length > 0 ? [values[0]!, values.at(-1)!].map((end) => show(end, gate.unit)) : [];
  const fewest = fewestOf(runs.flatMap(({ samples }) => samples));
  const count = fewest === null ? "" : show(fewest, "count");
  const share = runs.length > 1 && `in ${failed || runs.length} of ${runs.length} runs`;
  return [
    gate.text,
    point,
    { text: words(failed > 0 ? "failed" : "held", share), tone: failed > 0 ? "bad" : "good" },
    unique(ends).join(" to "),
    ...("temporal" in gate ? ["", count] : [count, ""]),
  ];
}

function gateTable(rows: Cell[][]): Block[] {
  const note = "The counts are the lowest that any series of the gate had in one run.";
  const head = ["gate", "point", "outcome", "value", "samples", "triggers"];
  return rows.length > 0 ? [...table(head, rows, 3), text(note, "quiet")] : [];
}

/** For a valid run. */
export function runGateBlocks(campaignDir: string, record: RunRecord, counts: SampleCounts): Block[] {
  return gateTable(gatesOf(campaignDir, record, counts).map((one) => rowOf([one], "")));
}

export function gateBlocks(study: Study): Block[] {
  const groups = study.points.flatMap((point) => {
    const { name, valid } = point;
    const judged = valid.flatMap((run) => gatesOf(study.summary.dir, study.recordOf(run), point.countsOf(run)));
    return [...groupBy(judged, ({ gate }) => gate.text).values()].map((runs) => ({ name, runs }));
  });
  const heldAlways = ({ runs }: (typeof groups)[number]): number => Number(runs.every(({ held }) => held));
  const failedFirst = groups.sort((a, b) => heldAlways(a) - heldAlways(b));
  const shown = study.first(failedFirst, study.limits.rows / 4, "outcomes of gates are listed");
  return gateTable(shown.map(({ name, runs }) => rowOf(runs, name)));
}
