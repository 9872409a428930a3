// Collins and Bartoli's infinitesimal plane-based pose estimation (IPPE, 2014). The marker's distance is taken from the
// homography at its centre, where they fit it to all points. js-aruco2's POSIT is not used: it allocates throughout,
// and ranks a pose behind the camera first.
import { Axis, cornerDistance, cross, type Lens, lookAt, POSE_CELLS } from "./lens.js";

export class PoseEstimator {
  readonly #points = new Float64Array(8);
  /** Where the marker's centre is seen at unit depth, and the Jacobian of the homography there, row by row. */
  readonly #local = new Float64Array(6);
  /** The axes of a camera that looks straight at that centre. */
  readonly #view = new Float64Array(9);
  /** The marker's x and y axes in that camera, and its depth. */
  readonly #facing = new Float64Array(7);
  readonly #mirrored = new Float64Array(POSE_CELLS);

  constructor(private readonly lens: Lens) {}

  /**
   * From the corners at `at`. A flat marker fits two poses, and the closer fit is taken. Returns its corners' mean
   * distance from the given ones, in pixels, or NaN for corners that are no square's.
   */
  estimate(corners: ArrayLike<number>, at: number, pose: Float64Array): number {
    const { focal, middleX, middleY } = this.lens;
    for (let cell = 0; cell < 8; cell++)
      this.#points[cell] = (corners[at + cell]! - (cell & 1 ? middleY : middleX)) / focal;
    this.#linearise();
    lookAt(this.#local[0]!, this.#local[1]!, this.#view);
    this.#solve();
    const error = this.#compose(1, pose, corners, at);
    const other = this.#compose(-1, this.#mirrored, corners, at);
    if (other < error) pose.set(this.#mirrored);
    return Math.min(error, other);
  }

  /** Heckbert's mapping of the unit square onto the corners, whose second axis runs against the marker's y. */
  #linearise(): void {
    const p = this.#points;
    const skewX = p[0]! - p[2]! + p[4]! - p[6]!;
    const skewY = p[1]! - p[3]! + p[5]! - p[7]!;
    const determinant = (p[2]! - p[4]!) * (p[7]! - p[5]!) - (p[6]! - p[4]!) * (p[3]! - p[5]!);
    const g = (skewX * (p[7]! - p[5]!) - skewY * (p[6]! - p[4]!)) / determinant;
    const h = (skewY * (p[2]! - p[4]!) - skewX * (p[3]! - p[5]!)) / determinant;
    const weight = (g + h) / 2 + 1;
    for (let axis = 0; axis < 2; axis++) {
      const along = p[2 + axis]! * (1 + g) - p[axis]!;
      const up = p[6 + axis]! * (1 + h) - p[axis]!;
      const centre = ((along + up) / 2 + p[axis]!) / weight;
      this.#local[axis] = centre;
      this.#local[2 + 2 * axis] = (along - g * centre) / weight / 2;
      this.#local[3 + 2 * axis] = -(up - h * centre) / weight / 2;
    }
  }

  /**
   * Seen by that camera, the Jacobian is the top of the rotation over the depth, and that top's larger singular value
   * is 1.
   */
  #solve(): void {
    const view = this.#view;
    const local = this.#local;
    const facing = this.#facing;
    const b00 = view[0]! - local[0]! * view[2]!;
    const b01 = view[3]! - local[0]! * view[5]!;
    const b10 = view[1]! - local[1]! * view[2]!;
    const b11 = view[4]! - local[1]! * view[5]!;
    for (let axis = 0; axis < 2; axis++) {
      facing[3 * axis] = (b11 * local[2 + axis]! - b01 * local[4 + axis]!) / (b00 * b11 - b01 * b10);
      facing[3 * axis + 1] = (b00 * local[4 + axis]! - b10 * local[2 + axis]!) / (b00 * b11 - b01 * b10);
    }
    const xx = facing[0]! ** 2 + facing[1]! ** 2;
    const yy = facing[3]! ** 2 + facing[4]! ** 2;
    const xy = facing[0]! * facing[3]! + facing[1]! * facing[4]!;
    const largest = (xx + yy + Math.sqrt((xx - yy) ** 2 + 4 * xy * xy)) / 2;
    facing[2] = Math.sqrt(Math.max(0, largest - xx));
    facing[5] = Math.sqrt(Math.max(0, largest - yy)) * (xy > 0 ? -1 : 1);
    facing[6] = 1 / Math.sqrt(largest);
  }

  /** `lean` chooses between the two poses. */
  #compose(lean: number, pose: Float64Array, corners: ArrayLike<number>, at: number): number {
    const view = this.#view;
    const facing = this.#facing;
    const depth = facing[6]!;
    for (let axis = 0; axis < 6; axis += 3) {
      for (let cell = 0; cell < 3; cell++) {
        const flat = view[cell]! * facing[axis]! + view[3 + cell]! * facing[axis + 1]!;
        pose[axis + cell] = depth * (flat + lean * view[6 + cell]! * facing[axis + 2]!);
      }
    }
    cross(pose, Axis.X, Axis.Y, pose, Axis.Z);
    pose[Axis.CENTRE] = depth * this.#local[0]!;
    pose[Axis.CENTRE + 1] = depth * this.#local[1]!;
    pose[Axis.CENTRE + 2] = depth;
    this.lens.projectCorners(pose, 1, this.#points);
    return cornerDistance(this.#points, corners, at);
  }
}
