// What a run leaves besides figures: logs, and the pictures that its workloads kept.
import { existsSync, readdirSync } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import jpeg from "jpeg-js";
import { decodePicture } from "../../../agent/workloads/ar/pictures.js";
import { byName } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { readRange } from "../../../base/files.js";
import { CONTROLLER_LOG, nodeFolder, type RunRecord } from "../../../controller/results/format.js";
import { AGENT_LOG, OUTPUT_FOLDER, OUTPUT_LOG } from "../../../proto/run-files.js";
import { readUserFile } from "../../../proto/text-file.js";
import type { Block } from "../model.js";
import { heading, spread, text } from "./blocks.js";
import { show } from "./kinds.js";

/** A command's own output comes after its run. */
const ROLE_LOGS = [`${OUTPUT_FOLDER}/stdout.txt`, `${OUTPUT_FOLDER}/stderr.txt`, OUTPUT_LOG];
const MOST_LOGS = 24;
const PICTURE_LIMIT_BYTES = 64 * 1024 ** 2;
const PICTURE_SIDE = 480;
const PICTURE_QUALITY = 78;

export interface Log {
  /** From the run's folder. */
  name: string;
  bytes: number;
}

/** Those that hold anything. */
export async function logsOf(runDir: string, { nodes, roles }: RunRecord): Promise<Log[]> {
  const names = [
    CONTROLLER_LOG,
    ...roles.flatMap(({ folder }) => ROLE_LOGS.map((name) => `${folder}/${name}`)),
    ...nodes.map(({ name }) => `${nodeFolder(name)}/${AGENT_LOG}`),
  ];
  const sizeOf = (name: string): Promise<number> =>
    stat(join(runDir, name)).then(
      ({ size }) => size,
      () => 0,
    );
  const logs = await Promise.all(names.map(async (name) => ({ name, bytes: await sizeOf(name) })));
  return logs.filter(({ bytes }) => bytes > 0);
}

/** The end of each. */
export async function logBlocks(runDir: string, logs: readonly Log[], mostBytes: number): Promise<Block[]> {
  const blocks: Block[] = [];
  for (const { name, bytes } of logs.slice(0, MOST_LOGS)) {
    const isCut = bytes > mostBytes;
    const end = (await readRange(join(runDir, name), Math.max(0, bytes - mostBytes), mostBytes)).toString();
    const lines = stripVTControlCharacters(isCut ? end.replace(/^.*\n(?=.)/, "") : end).trimEnd();
    blocks.push(heading(isCut ? `${name}, the last ${show(mostBytes, "bytes")} of ${show(bytes, "bytes")}` : name));
    blocks.push({ kind: "listing", text: lines, follow: true });
  }
  if (logs.length > MOST_LOGS)
    blocks.push(text(`${logs.length - MOST_LOGS} more logs are in the run's folder.`, "quiet"));
  return blocks;
}

/** Their paths from the run's folder. */
export function picturesOf(runDir: string, { roles }: RunRecord): string[] {
  return roles.flatMap(({ folder }) => {
    const dir = join(runDir, folder, OUTPUT_FOLDER);
    const entries = existsSync(dir) ? readdirSync(dir, { withFileTypes: true }) : [];
    const names = entries
      .filter((entry) => entry.isFile() && /\.(png|jpe?g)$/i.test(entry.name))
      .map(({ name }) => name);
    return names.sort(byName).map((name) => `${folder}/${OUTPUT_FOLDER}/${name}`);
  });
}

/** A small JPEG, each of whose pixels is the mean of those that it covers. */
function thumbnailOf(bytes: Buffer, side: number): string {
  const whole = decodePicture(bytes);
  const step = Math.max(1, Math.max(whole.width, whole.height) / side);
  const [width, height] = [whole.width, whole.height].map((all) => Math.max(1, Math.floor(all / step))) as [
    number,
    number,
  ];
  const sums = new Uint32Array(width * height * 4);
  for (let y = 0, from = 0; y < whole.height; y++) {
    const row = Math.min(height - 1, Math.floor(y / step)) * width;
    for (let x = 0; x < whole.width; x++, from += 4) {
      const to = (row + Math.min(width - 1, Math.floor(x / step))) * 4;
      for (let channel = 0; channel < 3; channel++) sums[to + channel]! += whole.rgba[from + channel]!;
      sums[to + 3]!++;
    }
  }
  const data = new Uint8ClampedArray(sums.length);
  for (let at = 0; at < sums.length; at++) data[at] = sums[at]! / sums[at | 3]!;
  return `data:image/jpeg;base64,${jpeg.encode({ width, height, data }, PICTURE_QUALITY).data.toString("base64")}`;
}

export function pictureBlocks(runDir: string, paths: readonly string[], most: number, side = PICTURE_SIDE): Block[] {
  const faults: Block[] = [];
  const pictures = spread(paths, most).flatMap((path) => {
    const [, node, , , name] = path.split("/");
    try {
      const bytes = readUserFile(join(runDir, path), PICTURE_LIMIT_BYTES);
      return { source: thumbnailOf(bytes, side), caption: `${name} on ${node}` };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.push(text(`${path} is not shown: ${error.message.replace(`${join(runDir, path)}: `, "")}`, "caution"));
      return [];
    }
  });
  return [...(pictures.length > 0 ? [{ kind: "pictures" as const, pictures }] : []), ...faults];
}
