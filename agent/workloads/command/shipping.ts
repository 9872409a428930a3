// Reads the files that a command takes to its nodes.
import { readdirSync, type Stats, statSync } from "node:fs";
import { basename, isAbsolute, join, normalize } from "node:path";
import { codeOf, InputError, messageOf } from "../../../base/errors.js";
import { readUserFile } from "../../../proto/text-file.js";
import type { InputFiles } from "../spec.js";

export interface ShippedFile {
  /** In the command's folder. */
  path: string;
  input: string;
  executable: boolean;
}

const LIMITS = { bytes: 256 * 1024 * 1024, files: 2000, depth: 32 };

/** A path within the experiment's folder keeps its place. Any other keeps only its last name. */
function placeOf(path: string): string {
  const plain = normalize(path).replace(/\/+$/, "");
  return isAbsolute(plain) || plain.startsWith("..") ? basename(plain).replace(/^\.\.$/, ".") : plain;
}

function entryAt(path: string): Stats {
  try {
    return statSync(path);
  } catch (error) {
    throw new InputError(
      `cannot ship ${path}: ${codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error)}`,
    );
  }
}

/** `program` is shipped too if it is given as ./NAME. Throws InputError. */
export function shipFiles(paths: readonly string[], program: string, files: InputFiles): ShippedFile[] {
  const shipped = new Map<string, ShippedFile & { crlf: boolean }>();

  function add(source: string, path: string, depth: number): void {
    const entry = entryAt(source);
    if (depth > LIMITS.depth)
      throw new InputError(`cannot ship ${source}: its folders nest too deep, or link in a circle`);
    if (entry.isDirectory()) {
      for (const name of readdirSync(source).sort()) add(join(source, name), join(path, name), depth + 1);
      return;
    }
    if (!entry.isFile()) throw new InputError(`cannot ship ${source}: it is neither a file nor a folder`);
    const { input, crlf } = files.once(`command file ${source}`, (ship) => {
      const bytes = readUserFile(source, LIMITS.bytes);
      return { input: ship(bytes), crlf: /^(\xef\xbb\xbf#!|#![^\n]*\r\n)/.test(bytes.toString("latin1", 0, 256)) };
    });
    if ((shipped.get(path)?.input ?? input) !== input) throw new InputError(`ships two files as ${path}; rename one`);
    shipped.set(path, { path, input, executable: (entry.mode & 0o111) !== 0, crlf });
    if (shipped.size > LIMITS.files)
      throw new InputError(`ships over ${LIMITS.files} files; pack them into an archive`);
  }

  for (const path of paths) add(files.resolve(path), placeOf(path), 0);
  if (program.includes("/") && !isAbsolute(program)) {
    const path = normalize(program);
    if (path.startsWith(".."))
      throw new InputError(`cannot run ${program}; list it under files, and run ./${basename(path)}`);
    if (!shipped.has(path)) add(files.resolve(path), path, 0);
    const script = shipped.get(path);
    if (!script) throw new InputError(`cannot run ${program}: it is a folder`);
    if (script.crlf)
      throw new InputError(`cannot run ${program}: save it as UTF-8 without a byte-order mark, with Unix line ends`);
    script.executable = true;
  }
  return [...shipped.values()].map(({ crlf: _, ...file }) => file);
}
