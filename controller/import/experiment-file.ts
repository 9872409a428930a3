import { Document, isMap, isScalar, visit } from "yaml";
import { InputError } from "../../base/errors.js";
import { formatQuantity } from "../../proto/units.js";
import { LIMITS } from "../experiment/limits.js";
import { planExperiment } from "../experiment/planner.js";
import { Source } from "../experiment/source.js";

export interface Imported {
  /** An experiment file that `plan` accepts. */
  text: string;
  /** What its author should know. They are in the text's first comment too. */
  notes: string[];
}

const WIDTH = 120;
const WRAPPED = new RegExp(`\\S.{0,${WIDTH - 5}}(?=\\s|$)|\\S+`, "g");

/** The mappings that stand on one line, by their key or that of their parent. */
const INLINE = { keys: ["nodes", "timer", "wait", "sync"], parents: ["roles"] };

/** Spells an experiment as a person would, and checks it. Throws InputError. */
export function writeExperiment(experiment: object, heading: string, given: readonly string[]): Imported {
  const document = new Document(experiment, { aliasDuplicateObjects: false });
  visit(document, {
    Pair(_, { key, value }) {
      const name = isScalar(key) ? String(key.value) : "";
      if (!isMap(value)) return;
      value.flow ||= INLINE.keys.includes(name);
      for (const child of INLINE.parents.includes(name) ? value.items : [])
        if (isMap(child.value)) child.value.flow = true;
    },
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
    Scalar(place, scalar) {
      // Otherwise it would stand for a swept value.
      if (place !== "key" && typeof scalar.value === "string") scalar.value = scalar.value.replaceAll("$", "$$$$");
    },
  });
  const body = document.toString({ lineWidth: 0 }).replace(/(?<=cpus: )\[ ([\d, ]+) \](?=( \})?$)/gm, "[$1]");
  const { warnings } = planExperiment(new Source("experiment", body, "."));
  const notes = [...given, ...warnings];
  const lines = notes.flatMap((note) =>
    note.match(WRAPPED)!.map((line, index) => `${index === 0 ? "-" : " "} ${line}`),
  );
  const comment = [heading, ...lines].map((line) => `# ${line.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, " ")}\n`).join("");
  const text = comment + body;
  if (Buffer.byteLength(text) <= LIMITS.fileBytes) return { text, notes };
  throw new InputError(`it would be over the limit of ${formatQuantity(LIMITS.fileBytes, "bytes")}`);
}
