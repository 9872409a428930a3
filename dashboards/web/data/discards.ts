// The worst values of the attempts that were discarded, beside those of the runs that count.
import { basename } from "node:path";
import { formatPairs } from "../../../base/text.js";
import { reportOnSide } from "../../../controller/comparison/compare.js";
import { describeDisturbances } from "../../../controller/comparison/discards.js";
import type { SideReport } from "../../../controller/comparison/model.js";
import type { Block, Cell } from "../model.js";
import { list, table, words } from "./blocks.js";
import { show } from "./kinds.js";
import type { Study } from "./study.js";

/** One table for all the sides, each with its name. */
export function discardTable(study: Study, sides: readonly [string, SideReport][]): Block[] {
  const rows = sides.flatMap(([name, { campaign, discarded }]) =>
    discarded.worst.map(({ figure, series, unit, value, valid, folder }): Cell[] => [
      name,
      figure,
      series,
      { text: basename(folder), ...(campaign === study.summary.campaign && { run: folder }) },
      show(value, unit),
      valid === null ? "" : show(valid, unit),
    ]),
  );
  const shown = study.first(rows, study.limits.rows / 4, "worst values of discarded attempts are listed");
  return table(["discarded from", "figure", "series", "attempt", "worst discarded", "worst valid"], shown, 4);
}

/** For sides that are in no comparison. */
export function aloneBlocks(study: Study, sides: readonly SideReport[]): Block[] {
  const named = sides.map((side): [string, SideReport] => [
    words(study.options.before && side.campaign, formatPairs(side.point)),
    side,
  ]);
  const notes = named.flatMap(([name, side]) => describeDisturbances(side, name));
  const shown = study.first(notes, study.limits.rows / 4, "points have their discarded attempts listed");
  return [...list(shown, "caution"), ...discardTable(study, named)];
}

/** For a campaign that has nothing to compare. */
export function pointBlocks(study: Study): Block[] {
  const sides = study.points.filter(({ discards }) => discards.length > 0);
  return aloneBlocks(
    study,
    sides.map((side) => reportOnSide(study.results, side)),
  );
}
