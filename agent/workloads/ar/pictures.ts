// Users' JPEG and PNG files. The controller decodes each to check it, and the camera's node again to use it.
import { inflateSync } from "node:zlib";
import jpeg from "jpeg-js";
import { PNG } from "pngjs";
import { codeOf, InputError, messageOf } from "../../../base/errors.js";
import type { Size } from "./frame.js";

export interface Picture extends Size {
  rgba: Uint8Array;
}

const SIDES = { least: 32, most: 4096 };
const MAX_PIXELS = 3840 * 2160;
const LARGEST = `the limit is ${SIDES.most} a side and as many pixels as 3840x2160`;

const PNG_START = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");
const ADOBE_SEGMENT = Buffer.from("\xff\xee\x00\x0eAdobe", "latin1");
const JPEG_START = Buffer.from("ffd8ff", "hex");

/** Throws InputError. */
export function checkSize({ width, height }: Size): void {
  if (Math.max(width, height) > SIDES.most || width * height > MAX_PIXELS) {
    throw new InputError(`${width}x${height} is too large; ${LARGEST}`);
  }
  if (Math.min(width, height) < SIDES.least) {
    throw new InputError(`${width}x${height} is too small; each side needs ${SIDES.least} pixels`);
  }
}

/** Goes by the content, whatever the file's name says. Throws InputError. */
export function decodePicture(bytes: Buffer): Picture {
  const startsWith = (start: Buffer): boolean => bytes.subarray(0, start.length).equals(start);
  if (bytes.length === 0) throw new InputError("the file is empty");
  if (!startsWith(PNG_START) && !startsWith(JPEG_START)) throw new InputError("this is neither a JPEG nor a PNG file");
  try {
    const { width, height, data } = startsWith(PNG_START) ? decodePng(bytes) : decodeJpeg(bytes);
    checkSize({ width, height });
    return { width, height, rgba: data };
  } catch (error) {
    if (error instanceof InputError) throw error;
    const why = messageOf(error);
    if (why.includes("limit exceeded")) throw new InputError(`the picture is too large; ${LARGEST}`);
    throw new InputError(`the picture is damaged, or of a kind that cannot be read (${why}); save it again`);
  }
}

function decodeJpeg(bytes: Buffer): Size & { data: Uint8Array } {
  // The decoder would take a picture for YCbCr even where Adobe's segment says that it is RGB.
  const adobe = bytes.indexOf(ADOBE_SEGMENT);
  const isUntransformed = adobe >= 0 && bytes[adobe + 15] === 0;
  const limits = { useTArray: true, maxResolutionInMP: MAX_PIXELS / 1e6 + 0.001 } as const;
  return jpeg.decode(bytes, { ...limits, ...(isUntransformed && { colorTransform: false }) });
}

/** The decoder trusts the header and the stream, so their sizes are checked first. */
function decodePng(bytes: Buffer): Size & { data: Uint8Array } {
  const size = { width: bytes.readUInt32BE(16), height: bytes.readUInt32BE(20) };
  checkSize(size);
  const data: Buffer[] = [];
  let end = PNG_START.length;
  for (let kind = ""; kind !== "IEND"; end += 12 + bytes.readUInt32BE(end)) {
    if (end + 12 > bytes.length) throw new Error("it is cut short");
    kind = bytes.toString("latin1", end + 4, end + 8);
    if (kind === "IDAT") data.push(bytes.subarray(end + 8, end + 8 + bytes.readUInt32BE(end)));
  }
  const [depth, colourType] = bytes.subarray(24, 26);
  const leastBytes = (size.width * size.height * depth! * ([1, 0, 3, 1, 2, 0, 4][colourType!] ?? 0)) / 8 + size.height;
  try {
    const { length } = inflateSync(Buffer.concat(data), { maxOutputLength: Math.ceil(leastBytes) + 4 * size.height });
    if (length < leastBytes) throw new Error("it holds fewer pixels than its size says");
  } catch (error) {
    throw codeOf(error) === "ERR_BUFFER_TOO_LARGE" ? new Error("it holds more pixels than its size says") : error;
  }
  return PNG.sync.read(bytes.subarray(0, end));
}

export function encodePng({ width, height, rgba }: Picture): Buffer {
  const png = new PNG({ width, height });
  png.data.set(rgba);
  return PNG.sync.write(png, { colorType: 2, filterType: 1, deflateLevel: 3 });
}
