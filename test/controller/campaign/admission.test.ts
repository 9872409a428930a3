// The planning thread serves one submission after another, and none may see what an earlier one left.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { admit } from "../../../controller/campaign/admission.js";
import { scratch } from "../../support/paths.js";
import test from "../../support/test.js";

const folder = scratch();
const PLANNED = { message: /the lab has no nodes/ };

function submit(w) {
  const text = JSON.stringify({ duration: "1s", nodes: { board: 1 }, workloads: { w } });
  return admit({ file: "lab.json", text, folder }, []);
}

test("admission - a file that has changed is read anew", async (t) => {
  const w = { type: "command", argv: ["cat", "notes.txt"], files: "notes.txt" };
  await t.throwsAsync(submit(w), { message: /notes\.txt/ });
  writeFileSync(join(folder, "notes.txt"), "here now");
  await t.throwsAsync(submit(w), PLANNED);
});

test("admission - what a user's module does to its thread reaches no later plan", async (t) => {
  const text = `if (globalThis.wasHere) throw new Error("the thread was used before");
    globalThis.wasHere = true;
    export default { tables: {}, metrics: {}, roles: { one: { threads: () => [{ name: "t", series: [] }], thread() {} } } };`;
  writeFileSync(join(folder, "meddling.js"), text);
  for (let round = 0; round < 2; round++)
    await t.throwsAsync(submit({ type: "module", module: "meddling.js" }), PLANNED);
});
