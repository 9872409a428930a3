// js-aruco2: the embedded detector, and the source of the synthetic scene's codes.
import aruco, { type Detector } from "js-aruco2";
import "js-aruco2/src/dictionaries/apriltag_16h5.js";
import "js-aruco2/src/dictionaries/apriltag_25h9.js";
import "js-aruco2/src/dictionaries/apriltag_36h11.js";
import type { Found } from "../../host/apriltag.js";
import { FAMILIES, type Family } from "./families.js";

/** The rows of an upright marker's data cells, where true is white. */
export function cellsOf(family: Family, id: number): boolean[][] {
  const { nBits, codeList } = aruco.AR.DICTIONARIES[FAMILIES[family].dictionary]!;
  const bits = [...codeList[id]!.toString(2).padStart(nBits, "0")].map((bit) => bit === "1");
  const side = Math.sqrt(nBits);
  return Array.from({ length: side }, (_, row) => bits.slice(row * side, (row + 1) * side));
}

export class ArucoDetector {
  readonly #detector: Detector;
  readonly #corners = new Float64Array(8);

  constructor(family: Family) {
    const { dictionary, correctedBits } = FAMILIES[family];
    this.#detector = new aruco.AR.Detector({ dictionaryName: dictionary, maxHammingDistance: correctedBits + 1 });
  }

  /** Its corners are whole pixels, clockwise from the top left, and are turned into the frame's form. */
  detect(rgba: Uint8Array, width: number, height: number, found: Found): void {
    for (const { id, corners } of this.#detector.detectImage(width, height, rgba.subarray(0, 4 * width * height))) {
      for (const [index, { x, y }] of corners.entries()) {
        this.#corners[6 - 2 * index] = x + 0.5;
        this.#corners[7 - 2 * index] = y + 0.5;
      }
      found(id, this.#corners);
    }
  }
}
