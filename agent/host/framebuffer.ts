import { constants, openSync, writeSync } from "node:fs";
import { basename, join } from "node:path";
import { codeOf, messageOf, UnfitError } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";

/** A Linux framebuffer device. */
export class Framebuffer {
  readonly width: number;
  readonly height: number;
  readonly pixelBytes: number;
  readonly #rowBytes: number;
  readonly #fd: number;

  /** `root` is where /dev and /sys are found; tests give a fake's. Throws UnfitError. */
  constructor(device: string, root = "/") {
    const numbers = (name: string): number[] =>
      (readIfPresent(join(root, "sys/class/graphics", basename(device), name)) ?? "").split(",").map(Number);
    const [width = 0, height = 0] = numbers("virtual_size");
    this.width = width;
    this.height = height;
    this.pixelBytes = numbers("bits_per_pixel")[0]! / 8;
    this.#rowBytes = numbers("stride")[0]!;
    if (![width, height, this.pixelBytes, this.#rowBytes].every((size) => size > 0 && Number.isFinite(size)))
      throw new UnfitError(`there is no framebuffer ${device}. Connect a screen, or name none.`);
    try {
      this.#fd = openSync(join(root, device), constants.O_WRONLY);
    } catch (error) {
      const why = codeOf(error) === "EACCES" ? "add the agent's user to the group video" : messageOf(error);
      throw new UnfitError(`the framebuffer ${device} cannot be opened: ${why}.`);
    }
  }

  /** Writes a picture in the device's own format, which must fit, with its top left corner at `left` in the top row. */
  write(pixels: Uint8Array, width: number, height: number, left: number): void {
    const length = width * this.pixelBytes;
    for (let y = 0; y < height; y++)
      writeSync(this.#fd, pixels, y * length, length, y * this.#rowBytes + left * this.pixelBytes);
  }
}
