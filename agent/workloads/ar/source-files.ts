// Reads the files that a source names, on the controller, so that a bad one is named before anything runs.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { byName } from "../../../base/collections.js";
import { codeOf, InputError, messageOf } from "../../../base/errors.js";
import { readUserFile } from "../../../proto/text-file.js";
import type { InputFiles } from "../spec.js";
import type { Size } from "./frame.js";
import { decodePicture } from "./pictures.js";

export interface ShippedPicture extends Size {
  name: string;
  /** Its name in the node's input folder. */
  file: string;
}

const PICTURE_NAME = /\.(jpe?g|jfif|png)$/i;
const OTHER_PICTURE_NAME = /\.(bmp|gif|heic|heif|avif|tiff?|webp|p[bgpn]m)$/i;
const MAX_PICTURE_BYTES = 64 * 1024 * 1024;
const MAX_VIDEO_BYTES = 256 * 1024 * 1024;
/** The camera's node holds all pictures decoded. */
const MAX_TOTAL_PIXELS = 100e6;

const FOLDER_CAUSES: Record<string, string> = {
  ENOENT: "there is no such folder",
  ENOTDIR: "it is a file; name the folder that holds the pictures",
  EACCES: "you may not read it",
};

/** In the order of their names, with 2 before 10. */
export function shipPictures(path: string, files: InputFiles): ShippedPicture[] {
  const folder = files.resolve(path);
  return files.once(`pictures ${folder}`, (ship) => {
    let pixels = 0;
    return pictureNames(folder, files).map((name) => {
      const bytes = readPlainFile(join(folder, name), MAX_PICTURE_BYTES);
      const { width, height } = decodeAt(join(folder, name), bytes);
      pixels += width * height;
      if (pixels > MAX_TOTAL_PIXELS) {
        throw new InputError(`${folder}: the pictures have over 100 million pixels in all; use fewer, or a video`);
      }
      return { name, width, height, file: ship(bytes) };
    });
  });
}

/** Gives its name in the node's input folder. */
export function shipVideo(path: string, files: InputFiles): string {
  const video = files.resolve(path);
  return files.once(`video ${video}`, (ship) => {
    const bytes = readPlainFile(video, MAX_VIDEO_BYTES);
    if (bytes.length === 0) throw new InputError(`${video}: the file is empty`);
    return ship(bytes);
  });
}

/** Hidden files are left out: macOS puts a ._ twin beside each picture. */
function pictureNames(folder: string, { warn }: InputFiles): string[] {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => !name.startsWith("."));
  } catch (error) {
    throw new InputError(`${folder}: ${FOLDER_CAUSES[codeOf(error) ?? ""] ?? messageOf(error)}`);
  }
  const pictures = names.filter((name) => PICTURE_NAME.test(name)).sort();
  if (pictures.length === 0) throw new InputError(`${folder}: the folder holds no JPEG or PNG pictures`);
  const other = names.find((name) => OTHER_PICTURE_NAME.test(name));
  if (other) warn(`${join(folder, other)} and any like it are left out: only JPEG and PNG pictures are read`);
  return pictures.sort(byName);
}

/** Reading a pipe or a device could wait for ever. */
function readPlainFile(path: string, limitBytes: number): Buffer {
  let special = false;
  try {
    const status = statSync(path);
    special = !status.isFile() && !status.isDirectory();
  } catch {
    // Reading it names the cause.
  }
  if (special) throw new InputError(`${path}: this is not an ordinary file`);
  return readUserFile(path, limitBytes);
}

function decodeAt(path: string, bytes: Buffer): Size {
  try {
    return decodePicture(bytes);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
  }
}
