// Tests that measure times. A virtual machine can stand still for longer than any margin, so they get several attempts.
// scripts/test.js learns of them through the ledger, a file of JSON lines.
import { appendFileSync } from "node:fs";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import test, { meta } from "./test.js";

/** Only in the first round. */
const LEDGER = process.env.RTBED_TEST_LEDGER;

function note(title, state) {
  if (LEDGER)
    appendFileSync(LEDGER, `${JSON.stringify({ file: relative(".", fileURLToPath(meta.file)), title, state })}\n`);
}

function causeOf({ errors: [{ message, formattedDetails = [], assertionStack = "", cause }] }) {
  const details = formattedDetails.map(({ label, formatted }) => `${label} ${formatted}`);
  return [message, ...details, cause?.stack ?? assertionStack].join("\n").slice(0, 2000);
}

/** Beside other tests, only a pass counts. Otherwise it is judged when it has the machine to itself. */
const early = (title, body) => async (t) => {
  const attempt = await t.try(body);
  note(title, attempt.passed ? "passed" : "put off");
  if (attempt.passed) return attempt.commit();
  attempt.discard();
  t.log(`PUT OFF, after: ${causeOf(attempt)}`);
  t.pass();
};

const twice = (body) => async (t) => {
  const first = await t.try(body);
  if (first.passed) return first.commit();
  first.discard();
  t.log(`SECOND ATTEMPT, after: ${causeOf(first)}`);
  (await t.try(body)).commit();
};

/** The title must end with its mark. Without a body, it is skipped for what is lacking. */
export function declareTimed(title, body, lacking) {
  note(title, "declared");
  if (body) test(title, LEDGER ? early(title, body) : twice(body));
  else test.skip(`(needs ${lacking}) ${title}`, () => {});
}
