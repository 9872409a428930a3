import { UnfitError } from "../../../base/errors.js";
import { formatQuantity } from "../../../proto/units.js";
import { nowNs } from "../../host/clock.js";
import { Framebuffer } from "../../host/framebuffer.js";
import { admit, type Reservation } from "./budget.js";
import { type Frame, SCREEN_BYTES, type Size } from "./frame.js";
import type { ArParameters } from "./parameters.js";
import { ofCamera } from "./pipeline.js";
import type { StationContext } from "./station.js";
import { sizesOf } from "./timetable.js";

type Budget = NonNullable<ArParameters["display"]["budget"]>;
type Context = Pick<StationContext, "parameters" | "record">;

const CALIBRATION_COPIES = 15;

export function reservationOf({ bytes, windowsNs }: Budget, camera: number): Reservation {
  return { bytes: ofCamera(bytes, camera), windowNs: ofCamera(windowsNs, camera) };
}

/** Where frames end up: in a framebuffer, with the cameras side by side, or in memory. */
export class Screen {
  readonly #pixelBytes: number;
  /** Each camera's part. */
  readonly #tile: Size;
  readonly #device: Framebuffer | undefined;
  readonly #memory: Buffer[] = [];

  /**
   * `cameras` are those that may come to it, and `root` is the framebuffer's.
   * Throws UnfitError if that does not fit, or a reservation is not admitted.
   */
  constructor(
    context: Context,
    private readonly cameras: readonly number[],
    root?: string,
  ) {
    const { device, format, budget } = context.parameters.display;
    const sizes = sizesOf(context.parameters);
    const tile = {
      width: Math.max(...sizes.map(({ width }) => width)),
      height: Math.max(...sizes.map(({ height }) => height)),
    };
    this.#pixelBytes = SCREEN_BYTES[format];
    this.#tile = tile;
    if (device) this.#device = this.#fitting(new Framebuffer(device, root), device);
    else this.#memory = cameras.map(() => Buffer.alloc(this.bytesOf(tile), 1));
    context.record("screen", `${device ?? "memory, not a device"}, ${format}`);
    if (budget && cameras.length > 0) this.#admit(budget, context);
  }

  bytesOf({ width, height }: Size): number {
    return width * height * this.#pixelBytes;
  }

  /** `pixels` are in the screen's format. */
  write(frame: Pick<Frame, "camera" | "width" | "height">, pixels: Uint8Array): void {
    const tile = this.cameras.indexOf(frame.camera);
    if (this.#device) this.#device.write(pixels, frame.width, frame.height, tile * this.#tile.width);
    else this.#memory[tile]!.set(pixels.subarray(0, this.bytesOf(frame)));
  }

  #fitting(device: Framebuffer, path: string): Framebuffer {
    if (device.pixelBytes !== this.#pixelBytes) {
      throw new UnfitError(
        `${path} has ${8 * device.pixelBytes} bits a pixel; display.format xrgb8888 needs 32, and rgb565 16.`,
      );
    }
    const [width, height] = [this.cameras.length * this.#tile.width, this.#tile.height];
    if (width <= device.width && height <= device.height) return device;
    throw new UnfitError(
      `${path} is ${device.width}x${device.height}, and the frames need ${width}x${height}. Use smaller ones.`,
    );
  }

  /** The median of some whole-frame copies. */
  #calibrate(): number {
    const black = new Uint8Array(this.bytesOf(this.#tile)).fill(0);
    const timesNs = Array.from({ length: CALIBRATION_COPIES }, () => {
      const startNs = nowNs();
      this.write({ camera: this.cameras[0]!, ...this.#tile }, black);
      return nowNs() - startNs;
    });
    return black.length / Math.max(1, timesNs.sort((a, b) => a - b)[CALIBRATION_COPIES >> 1]!);
  }

  #admit(budget: Budget, context: Context): void {
    const bytesPerNs = this.#calibrate();
    const reservations = this.cameras.map((camera) => reservationOf(budget, camera));
    const { admitted, utilisation, limit } = admit(reservations, bytesPerNs, budget.admission);
    const copyRate = `${formatQuantity(bytesPerNs * 1e9, "bytes")}/s`;
    const [reserved, most] = [utilisation, limit].map((share) => formatQuantity(share, "ratio"));
    context.record("copy_rate", copyRate);
    context.record("reserved_copy_load", `${reserved}, of at most ${most}`);
    if (admitted === reservations.length || budget.mode === "unpoliced") return;
    throw new UnfitError(
      `the display budget of camera ${this.cameras[admitted]} is not admitted: at ${copyRate}, copying would take ${reserved} of ` +
        `the time, and the ${budget.admission} test allows ${most}. Lower bytes, or lengthen the window.`,
    );
  }
}
