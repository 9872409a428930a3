// One real campaign through every interface, which must all give the same values and outcomes.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { compare, figures, readSummary } from "rtbed";
import { sum } from "../../../base/collections.js";
import { formatQuantity } from "../../../proto/units.js";
import { launchBrowser, openTab } from "../../support/browser.js";
import { command } from "../../support/campaigns.js";
import { sharedLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { near } from "../../support/property.js";
import { reportOn } from "../../support/views.js";

const user = sharedLab();

/** Its runs differ widely, so that no two ways of averaging them agree. */
const PROGRAM = `
const [way, seed] = [process.argv[1], Number(process.env.RTBED_SEED)];
const [factor, luck] = [1 + (seed % 97), 1 + ((seed * (way === "new" ? 3 : 7)) % 11)];
const took = Array.from({ length: 20 + factor }, (_, at) => factor * (1 + at) * (way === "new" ? 1 : 9 + luck / 10));
console.log(JSON.stringify({ took, loss: way === "new" ? 40 + luck : luck, noise: luck ** 3, errors: 0 }));`;

const metrics = {
  took: { unit: "us", reduce: "distribution" },
  loss: { unit: "%", better: "lower" },
  noise: { unit: "ms" },
  errors: { unit: "count", better: "lower" },
};

const cellsOf = (text, pattern) =>
  text
    .split("\n")
    .filter((line) => pattern.test(line))
    .map((line) => line.trim().split(/ {2,}/));

testWith("chromium")("interfaces - the terminal, compare, the API, the report and the page agree", async (t) => {
  const keys = { repetitions: 5, sweep: { way: ["old", "new"] } };
  const file = command([process.execPath, "-e", PROGRAM, "$way"], { parse: "jsonl", metrics }, keys);
  const ran = await user.rtbed("run", user.save(file));
  t.is(ran.code, 0, ran.err);
  const dir = /^Results: (.*)/m.exec(ran.out)[1];
  const json = JSON.parse((await user.rtbed("compare", dir, "--json")).out);
  const [{ findings }] = json.comparisons;
  t.deepEqual(
    findings.map(({ outcome }) => outcome),
    ["better", "better", "worse", "inconclusive", "no detectable difference"],
  );

  const summary = readSummary(dir);
  const earlier = (figure) =>
    summary.runs.filter(({ point }) => point.way === "old").map((run) => figures(summary, run, figure)[0]);
  near(t, findings[1].before, Math.exp(sum(earlier("p99(mine.took)").map(Math.log)) / 5), 1e-12);
  near(t, findings[2].before, sum(earlier("mine.loss")) / 5, 1e-12);

  const { url, token } = user.lab.api;
  const headers = { authorization: `Bearer ${token}` };
  t.deepEqual(await (await fetch(`${url}/api/v1/campaigns/${summary.campaign}/compare`, { headers })).json(), json);
  t.deepEqual(JSON.parse(JSON.stringify(compare(dir))), json);

  const { conclusion, evidence } = json.answer;
  const said = [conclusion, ...evidence.flatMap(({ lines }) => lines)];
  const valuesOf = (side) => findings.map((one) => formatQuantity(one[side], one.unit));
  const printed = (await user.rtbed("compare", dir)).out;
  const rows = cellsOf(printed, /^ {2}(p\d+\(mine|mine\.)/);
  t.deepEqual(
    rows.map((cells) => [...cells.slice(0, 3), cells[5]]),
    findings.map(({ figure, outcome }, at) => [figure, valuesOf("before")[at], valuesOf("after")[at], outcome]),
  );
  for (const text of [ran.out, printed]) for (const line of said) t.true(text.includes(line), line);
  const [head, ...points] = cellsOf(ran.out, /^(way|old|new) {2}/);
  const columns = ["took p50", "p99", "loss", "noise", "errors"].map((name) => head.indexOf(name));
  t.deepEqual(
    points.map((cells) => columns.map((at) => cells[at])),
    ["before", "after"].map(valuesOf),
  );

  const report = await reportOn(dir);
  for (const [at, title] of ["p50 took", "p99 took", "loss", "noise"].entries()) {
    const drawn = report.chart("sweep", title).lines.map(({ points: [[, value]] }) => value);
    t.deepEqual(
      drawn,
      [findings[at].before, findings[at].after].map((value) => Number(value.toPrecision(6))),
    );
  }

  const browser = await launchBrowser();
  t.teardown(() => browser.close());
  t.is((await user.rtbed("report", dir)).code, 0);
  for (const address of [pathToFileURL(join(dir, "report.html")).href, (await user.rtbed("page", dir)).out.trim()]) {
    const { page } = await openTab(browser, address);
    await page.locator("#answer table").waitFor();
    t.is(await page.locator("#answer .lead").textContent(), conclusion);
    const cellsIn = (section) =>
      page.$$eval(`${section} tbody tr`, (all) =>
        all.map((row) => [...row.cells].map((cell) => cell.textContent).filter(Boolean)),
      );
    t.deepEqual((await cellsIn("#answer")).slice(0, rows.length), rows);
    await page.locator("#figures summary").first().click();
    await page.locator("#figures table").waitFor();
    const table = await cellsIn("#figures");
    const rowOf = (name) => table.find(([metric, point]) => metric === name && point === "way=old");
    t.deepEqual(
      [...rowOf("took").slice(5, 7), rowOf("loss")[3], rowOf("noise")[3], rowOf("errors")[3]],
      valuesOf("before"),
    );
  }
});
