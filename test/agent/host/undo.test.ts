import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { UndoJournal } from "../../../agent/host/undo.js";
import { scratch } from "../../support/paths.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

test("undo - a damaged note is named and removed, and the others are still undone", (t) => {
  const damage = fc.oneof(
    fc.integer({ min: 1, max: 60 }).map((length) => (note) => note.slice(0, length)),
    fc.constant((note) => "\0".repeat(note.length)),
    fc.constantFrom("null", "{}", "[]", "7").map((other) => () => other),
  );
  return holds(
    t,
    [damage, fc.nat(2), fc.string()],
    (spoil, place, text) => {
      const [folder, settings] = [scratch(), scratch()];
      const journal = new UndoJournal(folder);
      for (const name of ["0", "1", "2"]) journal.note({ what: name, path: join(settings, name), text });
      const note = join(folder, readdirSync(folder).sort()[place]);
      writeFileSync(note, spoil(readFileSync(note, "utf8")));
      assert.match(journal.replay(() => []).join("\n"), /^a setting, whose note \S+ is damaged, could not be put back/);
      assert.deepEqual(
        readdirSync(settings).map((name) => readFileSync(join(settings, name), "utf8")),
        [text, text],
      );
      assert.deepEqual(readdirSync(folder), []);
    },
    30,
  );
});
