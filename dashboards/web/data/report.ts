// A campaign's view. A new part of it is a line in SECTIONS.
import { join } from "node:path";
import { unique } from "../../../base/collections.js";
import { readIfPresent } from "../../../base/files.js";
import { holderOf } from "../../../base/folder-lock.js";
import { plural, spell } from "../../../base/text.js";
import { VERSION } from "../../../base/version.js";
import { describeTolerated, toleratedIn } from "../../../controller/results/caveats.js";
import { EXPERIMENT_FILE } from "../../../controller/results/format.js";
import { recordOf } from "../../../controller/results/stored.js";
import type { Block, Report, Section } from "../model.js";
import { answerBlocks } from "./answer.js";
import { fold, headed, list, type SectionMaker, sectionsOf, spread, text, words } from "./blocks.js";
import { disturbanceBlocks } from "./disturbance.js";
import { figureBlocks } from "./figures.js";
import { pictureBlocks, picturesOf } from "./files.js";
import { gateBlocks } from "./gates.js";
import { missBlocks } from "./misses.js";
import { formatTime } from "./run.js";
import { Settings } from "./settings.js";
import type { Study } from "./study.js";
import { runBlocks, validityBlocks } from "./validity.js";
import { exemplarsOf, sweepBlocks, tailBlocks, timeBlocks } from "./workloads.js";

const PICTURES_A_RUN = 4;

function frameBlocks(study: Study): Block[] {
  const { summary, limits } = study;
  const albums = exemplarsOf(study)
    .map(({ name, run }) => ({ name, run, paths: picturesOf(join(summary.dir, run.folder), recordOf(summary, run)) }))
    .filter(({ paths }) => paths.length > 0);
  const shown = spread(albums, Math.floor(limits.pictures / PICTURES_A_RUN));
  if (shown.length < albums.length) study.thinned.add(`Frames are shown for only ${plural(shown.length, "point")}.`);
  return shown.flatMap(({ name, run, paths }) => {
    const count = paths.length > PICTURES_A_RUN ? `${PICTURES_A_RUN} of ${paths.length} kept by` : "kept by";
    const blocks = pictureBlocks(join(summary.dir, run.folder), paths, PICTURES_A_RUN);
    return headed(words(name, `(${count} ${run.folder})`), blocks);
  });
}

function nodeBlocks(study: Study): Block[] {
  const settings = new Settings();
  for (const run of study.points.flatMap(({ valid }) => valid)) settings.add(recordOf(study.summary, run));
  return settings.blocks((items, what) => study.first(items, study.limits.rows / 6, what));
}

function experimentBlocks({ summary }: Study): Block[] {
  const source = readIfPresent(join(summary.dir, EXPERIMENT_FILE));
  if (!source) return [];
  const listing: Block[] = [{ kind: "listing", text: source }];
  return source.split("\n").length > 30 ? fold(EXPERIMENT_FILE, listing) : listing;
}

const SECTIONS: SectionMaker<Study>[] = [
  { id: "answer", title: "Answer", blocks: answerBlocks },
  { id: "gates", title: "Gates", blocks: gateBlocks },
  { id: "validity", title: "Validity", blocks: validityBlocks },
  { id: "tails", title: "Tails", blocks: tailBlocks },
  { id: "misses", title: "Who took the time", blocks: missBlocks },
  { id: "sweep", title: "Across the sweep", blocks: sweepBlocks },
  { id: "time", title: "Over time", blocks: timeBlocks },
  { id: "frames", title: "Frames", blocks: frameBlocks },
  { id: "figures", title: "All figures", blocks: figureBlocks },
  { id: "disturbance", title: "Disturbance", blocks: disturbanceBlocks },
  { id: "nodes", title: "Nodes", blocks: nodeBlocks },
  { id: "runs", title: "Runs", blocks: runBlocks },
  { id: "experiment", title: "Experiment", blocks: experimentBlocks },
];

/** The report's last section, if it needs one. */
export function thinnedOut({ thinned }: Study): Section[] {
  const rest =
    "No figure is affected: each rests on all valid runs of its point. The campaign's folder has everything.";
  if (thinned.size === 0) return [];
  return [{ id: "thinned", title: "Thinned out", blocks: [...list([...thinned]), text(rest, "quiet")] }];
}

/** Without `thinnedOut`, which comes once nothing more is left out. */
export async function reportOf(study: Study): Promise<Report> {
  const { summary, points } = study;
  const { campaign, name, verdict, runs, dir } = summary;
  const first = points.find(({ valid }) => valid.length > 0)?.valid[0];
  const zero = first && recordOf(summary, first).zero;
  const names = Object.keys(runs[0]?.point ?? {});
  return {
    campaign,
    title: name,
    verdict: holderOf(dir) === undefined ? verdict : null,
    facts: [
      campaign,
      `${plural(runs.length, "run")} at ${plural(points.length, "point")}`,
      ...(zero ? [formatTime(zero.time)] : []),
      `reported by rtbed ${VERSION}`,
    ],
    cautions: describeTolerated(toleratedIn(runs)),
    swept: Object.fromEntries(names.map((one) => [one, unique(runs.map(({ point }) => spell(point[one])))])),
    sections: await sectionsOf(SECTIONS, study),
  };
}
