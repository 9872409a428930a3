// Draws a cube of tinted glass that stands on a marker.
import { chromaBytes, chromaWidth, type Frame } from "./frame.js";
import { CORNERS, type Lens } from "./lens.js";
import { yuvOf } from "./pixels.js";

type Colour = readonly [number, number, number];

/**
 * Vertices 0 to 3 are the marker's corners, and 4 to 7 lie above them. Seen from outside, a face runs anticlockwise.
 */
const FACES = [
  { vertices: [4, 5, 6, 7], colour: yuvOf(255, 150, 20) },
  { vertices: [0, 1, 5, 4], colour: yuvOf(230, 40, 40) },
  { vertices: [1, 2, 6, 5], colour: yuvOf(40, 110, 255) },
  { vertices: [2, 3, 7, 6], colour: yuvOf(200, 60, 220) },
  { vertices: [3, 0, 4, 7], colour: yuvOf(20, 190, 220) },
];
const BASE = yuvOf(30, 255, 30);
const EDGE = yuvOf(255, 255, 160);

/** Opacities, in 256ths. */
const [GLASS, SOLID] = [130, 256];

/** A vertex further out than this belongs to a wild pose, whose edges would take long to walk. */
const FARTHEST = 20_000;

export class CubePainter {
  readonly #points = new Float64Array(16);

  constructor(private readonly lens: Lens) {}

  /** Nothing is drawn for a cube that would reach behind the lens. */
  draw(frame: Frame, pose: Float64Array): void {
    const points = this.#points;
    for (let vertex = 0; vertex < 8; vertex++) {
      const corner = 2 * (vertex & 3);
      const seen = this.lens.project(
        pose,
        CORNERS[corner]!,
        CORNERS[corner + 1]!,
        vertex < 4 ? 0 : -2,
        points,
        2 * vertex,
      );
      if (!seen || !(Math.abs(points[2 * vertex]!) + Math.abs(points[2 * vertex + 1]!) < FARTHEST)) return;
    }
    for (let face = 0; face < FACES.length; face++) {
      const { vertices, colour } = FACES[face]!;
      if (this.#facesViewer(vertices)) this.#fill(frame, vertices, colour);
    }
    for (let corner = 0; corner < 4; corner++) {
      this.#line(frame, corner, corner + 4, EDGE);
      this.#line(frame, corner + 4, ((corner + 1) & 3) + 4, EDGE);
    }
    for (let corner = 0; corner < 4; corner++) this.#line(frame, corner, (corner + 1) & 3, BASE);
  }

  #facesViewer(vertices: readonly number[]): boolean {
    const points = this.#points;
    let area = 0;
    for (let side = 0; side < 4; side++) {
      const from = 2 * vertices[side]!;
      const to = 2 * vertices[(side + 1) & 3]!;
      area += points[from]! * points[to + 1]! - points[to]! * points[from + 1]!;
    }
    return area < 0;
  }

  #fill(frame: Frame, vertices: readonly number[], colour: Colour): void {
    let top = frame.height;
    let bottom = 0;
    for (let side = 0; side < 4; side++) {
      const y = Math.round(this.#points[2 * vertices[side]! + 1]!) | 0;
      top = Math.min(top, y);
      bottom = Math.max(bottom, y);
    }
    for (let y = Math.max(0, top); y < Math.min(frame.height, bottom); y++) this.#fillRow(frame, vertices, y, colour);
  }

  #fillRow(frame: Frame, vertices: readonly number[], y: number, colour: Colour): void {
    const points = this.#points;
    let left = frame.width;
    let right = 0;
    for (let side = 0; side < 4; side++) {
      const from = 2 * vertices[side]!;
      const to = 2 * vertices[(side + 1) & 3]!;
      const share = (y + 0.5 - points[from + 1]!) / (points[to + 1]! - points[from + 1]!);
      if (!(share >= 0 && share <= 1)) continue;
      const x = Math.round(points[from]! + share * (points[to]! - points[from]!)) | 0;
      left = Math.min(left, x);
      right = Math.max(right, x);
    }
    tint(frame, y, left, right, colour, GLASS);
  }

  /** Two pixels wide, so that it always covers a chroma sample. */
  #line(frame: Frame, from: number, to: number, colour: Colour): void {
    const points = this.#points;
    const across = points[2 * to]! - points[2 * from]!;
    const down = points[2 * to + 1]! - points[2 * from + 1]!;
    const steps = Math.ceil(Math.max(Math.abs(across), Math.abs(down), 1)) | 0;
    for (let step = 0; step <= steps; step++) {
      const x = Math.round(points[2 * from]! + (across * step) / steps) | 0;
      const y = Math.round(points[2 * from + 1]! + (down * step) / steps) | 0;
      tint(frame, y - 1, x - 1, x + 1, colour, SOLID);
      tint(frame, y, x - 1, x + 1, colour, SOLID);
    }
  }
}

/** Blends a colour into the part of a row that is in the picture. */
function tint(frame: Frame, y: number, left: number, right: number, colour: Colour, opacity: number): void {
  const { pixels, width, height } = frame;
  if (y < 0 || y >= height) return;
  const start = Math.max(0, left);
  const end = Math.min(width, right);
  blend(pixels, y * width + start, y * width + end, colour[0], opacity);
  if (frame.format === "gray" || y & 1) return;
  const u = width * height + (y >> 1) * chromaWidth(width);
  const v = u + chromaBytes(width, height);
  blend(pixels, u + ((start + 1) >> 1), u + ((end + 1) >> 1), colour[1], opacity);
  blend(pixels, v + ((start + 1) >> 1), v + ((end + 1) >> 1), colour[2], opacity);
}

function blend(pixels: Uint8Array, start: number, end: number, value: number, opacity: number): void {
  for (let at = start; at < end; at++) pixels[at]! += ((value - pixels[at]!) * opacity) >> 8;
}
