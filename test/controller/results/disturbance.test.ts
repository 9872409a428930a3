// What compare, the report, the terminal and InfluxDB show of disturbed runs.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { FIGURES } from "../../../agent/disturbance/checks.js";
import { compare } from "../../../controller/comparison/compare.js";
import { startInflux } from "../../../controller/fleet/influxd.js";
import { Supervisor } from "../../../controller/fleet/supervisor.js";
import { disturbancesIn } from "../../../controller/results/caveats.js";
import { reportFile } from "../../../dashboards/web/data/report-file.js";
import { runView } from "../../../dashboards/web/data/run.js";
import { FORMAT_1 } from "../../support/campaigns.js";
import { CENSORED, disturbedCampaign, HOG } from "../../support/disturbed.js";
import { View } from "../../support/grafana.js";
import { scratch } from "../../support/paths.js";
import { loginEnv, query, readJson, User } from "../../support/rtbed.js";
import test from "../../support/test.js";
import { inspect, reportOn } from "../../support/views.js";

const P99 = "p99(control.response)";
const SUMMARIES = Object.values(FIGURES).map(({ summary }) => summary);
const CONTROL = /(?!\n)\p{Cc}/u;

test("compare - has each side's tolerated runs, and the causes and worst values of its discarded attempts", async (t) => {
  const dir = disturbedCampaign(CENSORED);
  const [{ before, after }] = compare(dir, undefined, { metrics: [P99] }).comparisons;
  t.like(before, { tolerated: { runs: 1, disturbances: ["foreign-load"] }, discarded: { attempts: 0 } });
  t.like(after, { validRuns: 3, tolerated: { runs: 0 }, discarded: { attempts: 3 } });
  t.deepEqual(after.discarded.causes, [
    { cause: "foreign-load", attempts: 2, reason: `${HOG} held CPU 1.` },
    { cause: "other", attempts: 1, reason: "a reason" },
  ]);
  t.deepEqual(after.discarded.worst, [
    { figure: P99, series: "task=tick", unit: "ns", value: 90e6, folder: "attempts/0005.1", valid: 2.2e6 },
  ]);

  const { out } = await new User().rtbed("compare", dir);
  t.regex(out, /policy=a: 1 run was disturbed, and is kept only because of tolerate: foreign-load\n/);
  t.regex(out, /policy=b: 3 attempts were discarded as invalid: 2 for foreign-load \(.*held CPU 1\); 1 for another/);
  t.regex(out, /p99\(control.response\) +task=tick +90 ms +2.2 ms +attempts\/0005.1/);
  t.notRegex(out, CONTROL);
});

test("compare - shows what was discarded where no run is valid, and outlasts a damaged attempt", async (t) => {
  const dir = disturbedCampaign(CENSORED.filter(({ hog, earlier }) => hog && !earlier));
  const worstOf = ({ discarded }) => discarded.worst.find(({ figure }) => figure === P99);
  t.like(worstOf(compare(dir).comparisons[0].after), { value: 40e6, valid: null });
  const none = await reportOn(disturbedCampaign(CENSORED.slice(-1)));
  t.true(none.rows("answer").some((row) => row.includes(P99) && row.includes("40 ms")));

  const damaged = disturbedCampaign(CENSORED);
  writeFileSync(join(damaged, "attempts/0005.1/run.json"), "");
  const { after } = compare(damaged).comparisons[0];
  t.deepEqual([after.discarded.attempts, worstOf(after).value], [3, 40e6]);
  t.true(after.discarded.causes.some(({ reason }) => reason.includes("its record cannot be read")));
});

test("terminal - has a line on discarded attempts and one on tolerated disturbances", (t) => {
  const lines = disturbancesIn(readJson(disturbedCampaign(CENSORED), "summary.json").runs);
  t.is(lines.length, 2);
  t.regex(lines[0], /^3 attempts were discarded as invalid; the first: n1: .*held CPU 1$/);
  t.regex(lines[1], /^1 run was disturbed, and is kept only because of tolerate: foreign-load$/);
  t.notRegex(lines.join(), CONTROL);
  t.deepEqual(disturbancesIn(readJson(FORMAT_1, "summary.json").runs), []);
});

test("report - says at the top what was tolerated, and has the figures, processes, intervals and discards", async (t) => {
  const dir = disturbedCampaign(CENSORED);
  const report = await reportOn(dir);
  t.regex(report.cautions.join(), /1 run was disturbed, and is kept only because of tolerate/);
  t.regex(report.text("answer"), /policy=b: 3 attempts were discarded as invalid: 2 for foreign-load/);
  t.deepEqual(report.rows("answer").at(-2), ["policy=b", P99, "task=tick", "0005.1", "90 ms", "2.2 ms"]);
  const rows = report.rows("disturbance");
  t.deepEqual(
    rows.slice(1, -1).map(([name]) => name),
    SUMMARIES,
  );
  t.regex(rows[1][1], /^8\b/, "the highest of the valid runs");
  t.deepEqual(rows.at(-2), [SUMMARIES.at(-1), "cannot tell"]);
  t.deepEqual(rows.at(-1), [HOG, "n1", "1", "400 ms", "300 ms"]);

  const run = inspect(await runView(dir, "runs/0003"));
  t.is(run.cautions.length, 1);
  t.deepEqual(run.rows("disturbance").slice(-2), [
    [HOG, "n1", "77", "400 ms", "300 ms"],
    ["n1", "foreign-load", "0.250 s", "0.650 s", "400 ms"],
  ]);
  const { html } = await reportFile(dir, {});
  t.false(html.includes('<b>"h'));
  t.regex(html, /<\/header>(?:(?!<nav).)*kept only because of tolerate/s);

  const old = await reportOn(FORMAT_1);
  t.deepEqual([old.cautions, old.ids.includes("disturbance")], [[], false]);
});

test("influx - is filled with a folder's disturbance, which the campaign's dashboard finds", async (t) => {
  const supervisor = new Supervisor();
  t.teardown(() => supervisor.close());
  const { address: login, close } = await startInflux({
    folder: scratch(),
    supervisor,
    database: "rtbed",
    withReader: true,
  });
  t.teardown(close);
  const { url } = login;
  const dir = disturbedCampaign([{ hog: true, tolerated: true }]);
  const { code, err } = await new User(loginEnv(login)).rtbed("export", dir, "--influx", url);
  t.is(code, 0, err);

  const { zero, campaign } = readJson(dir, "runs/0001/run.json");
  const zeroMs = Date.parse(zero.time);
  const figures = await query(url, "SELECT figure, node, value FROM rtbed_disturbance", { login });
  t.deepEqual(figures.map(({ figure }) => figure).sort(), Object.keys(FIGURES).slice(0, -1).sort());
  t.like(figures[0], { time: zeroMs, node: "n1", value: 1 });
  t.deepEqual(await query(url, "SELECT cause, tolerated FROM rtbed_disturbance", { login }), [
    { time: zeroMs + 250, cause: "foreign-load", tolerated: true },
  ]);

  const view = await View.open(login, "campaign", { "var-campaign": campaign, from: zeroMs - 1, to: zeroMs + 2000 });
  t.deepEqual(view.options.disturbance.toSorted(), SUMMARIES.slice(0, -1).sort());
  t.like(await view.panel(`Disturbance: \${disturbance}`), [{ node: "n1", value: 1 }]);
  t.deepEqual(await view.annotations("Disturbed intervals"), [
    { time: zeroMs + 250, note: "n1: foreign-load", until: zeroMs + 651 },
  ]);
});
