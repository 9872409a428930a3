// Where the synthetic scene's markers are at any time. The camera paints them there, and the display scores against it.
import { uniformAt } from "../../../base/random.js";
import type { Size } from "./frame.js";
import { Axis, cross, Lens, POSE_CELLS } from "./lens.js";

export interface SceneSettings {
  markers: number;
  /** A factor on the speed of all movement. */
  motion: number;
  tiltDegrees: number;
  /** Standard deviations, in pixels and in grey levels. */
  blur: number;
  noise: number;
}

/** A marker's black square, and how far it drifts, as shares of the cell that it stays in. */
const [SIDE, DRIFT] = [0.42, 0.06];
/** The ways in which a marker moves. */
const [ACROSS, DOWN, NEARER, SPIN, LEAN, LEAN_DIRECTION, WAYS] = [0, 1, 2, 3, 4, 5, 6];

/** The side of a marker's black square, in pixels, at its mean distance. */
export const markerSide = (size: Size, markers: number): number => SIDE * gridOf(size, markers).cell;

function gridOf({ width, height }: Size, markers: number): { columns: number; rows: number; cell: number } {
  const grids = Array.from({ length: markers }, (_, index) => {
    const [columns, rows] = [index + 1, Math.ceil(markers / (index + 1))];
    return { columns, rows, cell: Math.min(width / columns, height / rows) };
  });
  return grids.reduce((best, grid) => (grid.cell > best.cell ? grid : best));
}

/** Marker k has the id k and a cell of a grid to itself, so each is always wholly in view. */
export class Scene {
  readonly lens: Lens;
  /** Of the marker that was last placed. */
  readonly pose = new Float64Array(POSE_CELLS);
  readonly #grid: ReturnType<typeof gridOf>;
  readonly #phases = new Float64Array(WAYS);

  constructor(
    readonly settings: SceneSettings,
    readonly size: Size,
    fieldDegrees: number,
  ) {
    this.lens = new Lens(fieldDegrees);
    this.lens.fit(size.width, size.height);
    this.#grid = gridOf(size, settings.markers);
  }

  place(seed: number, marker: number, seconds: number): void {
    const { pose, lens, size, settings } = this;
    const { columns, rows, cell } = this.#grid;
    const phases = this.#phases;
    for (let way = 0; way < WAYS; way++) {
      const draw = 2 * (marker * WAYS + way);
      const turnsPerSecond = 0.05 + 0.15 * uniformAt(seed, draw);
      phases[way] = 2 * Math.PI * (uniformAt(seed, draw + 1) + turnsPerSecond * settings.motion * seconds);
    }
    const x = (((marker % columns) + 0.5) * size.width) / columns + DRIFT * cell * Math.sin(phases[ACROSS]!);
    const y = ((Math.floor(marker / columns) + 0.5) * size.height) / rows + DRIFT * cell * Math.sin(phases[DOWN]!);
    const depth = ((2 * lens.focal) / (SIDE * cell)) * (1.1 + 0.1 * Math.sin(phases[NEARER]!));
    pose[Axis.CENTRE] = ((x - lens.middleX) * depth) / lens.focal;
    pose[Axis.CENTRE + 1] = ((y - lens.middleY) * depth) / lens.focal;
    pose[Axis.CENTRE + 2] = depth;
    this.#turn(Axis.X, 0);
    this.#turn(Axis.Y, 1);
    cross(pose, Axis.X, Axis.Y, pose, Axis.Z);
  }

  /** Spins an axis in the picture's plane, and then tilts that plane about a line in it. */
  #turn(axis: number, quarters: number): void {
    const phases = this.#phases;
    const lean = ((this.settings.tiltDegrees * Math.PI) / 180) * Math.sin(phases[LEAN]!);
    const direction = phases[LEAN_DIRECTION]!;
    const angle = phases[SPIN]! + (quarters * Math.PI) / 2 - direction;
    const along = Math.cos(angle);
    const off = Math.sin(angle) * Math.cos(lean);
    this.pose[axis] = along * Math.cos(direction) - off * Math.sin(direction);
    this.pose[axis + 1] = along * Math.sin(direction) + off * Math.cos(direction);
    this.pose[axis + 2] = Math.sin(angle) * Math.sin(lean);
  }
}
