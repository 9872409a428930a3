// The page and the report in real Chromium, on real runs.
import { cpSync, existsSync, linkSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { connect } from "rtbed";
import { runFolder } from "../../../controller/results/format.js";
import { arOn } from "../../support/ar.js";
import { launchBrowser, openTab, saved } from "../../support/browser.js";
import { copyOfFormat1 } from "../../support/campaigns.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";
import { periodic, readJson, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";
import { sampledCampaign } from "../../support/views.js";

const MARKUP = "</script></title><img id=x src=x><b>&amp;";
const PHONE = { viewport: { width: 360, height: 700 } };

const user = new User();
const inBrowser = testWith("chromium");
let [lab, link, key, starting, summary] = [];
const browser = () => {
  starting ??= launchBrowser();
  return starting;
};

test.before(async () => {
  const { code, out, err } = await user.rtbed("up", "--detach", "--local", "1");
  if (code !== 0) throw new Error(err);
  [, link, key] = /Page: +(\S+key=(\w+))/.exec(out);
  lab = await connect(user.lab.api);
  const workloads = {
    w: { type: "periodic", tasks: [{ ...TICK, name: MARKUP }] },
    say: { type: "command", argv: ["echo", "$word"] },
  };
  const keys = { name: MARKUP, duration: "600ms", interval: "200ms", sweep: { word: ["plain", MARKUP] }, workloads };
  summary = await lab.run(arOn({ source: { size: "320x240", fps: 10 }, display: { keep: 2 } }, keys), {
    out: scratch(),
  });
});

test.after.always(async () => {
  await (await starting?.catch(() => undefined))?.close();
  await user.rtbed("down");
});

const injected = (page) => page.locator("#x, b").count();
const overflows = (page) => page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
const textOf = (page, selector) => page.locator(selector).first().textContent();

async function openReport(dir, options) {
  const file = join(scratch(), "report.html");
  const { code, err } = await user.rtbed("report", dir, "--out", file);
  if (code !== 0) throw new Error(err);
  const url = pathToFileURL(file).href;
  return { ...(await openTab(await browser(), url, { offline: true, ...options })), url, file, err };
}

inBrowser("report - opens from a file without a request or a complaint, and markup stays text", async (t) => {
  t.is(summary.verdict, "passed", JSON.stringify(summary.runs.map(({ reasons }) => reasons)));
  const { page, url, requests, complaints } = await openReport(summary.dir);
  await page.waitForSelector(".scripted");
  t.is(await page.title(), `${MARKUP}: rtbed report`);
  t.true((await textOf(page, ".lead")).startsWith(`word=${MARKUP} has `));
  t.deepEqual((await page.locator("h2").allTextContents()).slice(0, 7), [
    "Answer",
    "Validity",
    "Tails",
    "Across the sweep",
    "Over time",
    "Frames",
    "All figures",
  ]);
  const widths = await page
    .locator("#frames img")
    .evaluateAll((all) => Promise.all(all.map((one) => one.decode().then(() => one.naturalWidth))));
  t.deepEqual([...new Set(widths)], [320]);

  const figure = page.locator("#tails figure", { hasText: "Tail of response" });
  t.is(await figure.locator(".series").count(), 2);
  await figure.locator(".key text", { hasText: "word=plain" }).click();
  const svg = await saved(page, figure.getByRole("button"));
  t.regex(svg.name, /^tail-of-response-[\w-]+\.svg$/);
  const parsed = await page.evaluate((text) => {
    const root = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    const count = (selector) => root.querySelectorAll(selector).length;
    return [root.namespaceURI, count("parsererror, img, b"), count(".series"), count("[data-style=deadline]")];
  }, svg.text);
  t.deepEqual(parsed, ["http://www.w3.org/2000/svg", 0, 1, 2]);
  t.notRegex(svg.text, /NaN|href|var\(|word=plain/);

  while (await page.locator("details:not([open])").count())
    await page.locator("details:not([open]) > summary").first().click();
  t.is(await injected(page), 0);
  await page.setViewportSize(PHONE.viewport);
  await until("the charts to fit a phone", async () => !(await overflows(page)));
  await page.locator("#runs").getByRole("link", { name: "0002" }).click();
  t.true((await textOf(page, "#logs")).includes(MARKUP));
  t.is(await injected(page), 0);
  t.deepEqual([requests, complaints], [[url], []]);

  const plain = await openTab(await browser(), url, { javaScriptEnabled: false });
  t.true((await plain.page.locator("#tails svg").count()) >= 2);
  t.is(await plain.page.locator("#x, b").count(), 0);
});

testWith("full", "chromium")("report - on 500 runs is under 5 MB, and says what it thinned out", async (t) => {
  const dir = scratch();
  const source = join(summary.dir, summary.runs[0].folder);
  const files = readdirSync(source, { recursive: true }).filter((name) => /\.(pb|log|txt|png)$|^histograms/.test(name));
  const record = readJson(source, "run.json");
  const runs = Array.from({ length: 500 }, (_, index) => {
    const point = { policy: ["other", "fifo"][index % 2], load: `${1 + ((index >> 1) % 50)}%` };
    const own = { id: `many.${index}`, folder: runFolder(index), point, repetition: Math.floor(index / 100) };
    for (const name of files) {
      mkdirSync(dirname(join(dir, own.folder, name)), { recursive: true });
      linkSync(join(source, name), join(dir, own.folder, name));
    }
    writeFileSync(join(dir, own.folder, "run.json"), JSON.stringify({ ...record, ...own }));
    return { ...summary.runs[0], ...own, attempts: [] };
  });
  writeFileSync(join(dir, "summary.json"), JSON.stringify({ ...summary, plannedRuns: 500, runs }));
  cpSync(join(summary.dir, "experiment.yaml"), join(dir, "experiment.yaml"));
  const { page, file, err, complaints } = await openReport(dir);
  t.log(`${statSync(file).size} bytes`);
  t.true(statSync(file).size < 5e6);
  t.regex(err, /thinned out: Only \d+ of 500 runs can be opened/);
  await page.waitForSelector(".scripted");
  t.regex(await textOf(page, "#thinned"), /4 of the 50 values of load[\s\S]*Only \d+ of 500 runs/);
  t.regex(await textOf(page, "#validity"), /500 of 500 planned runs finished/);
  t.deepEqual(complaints, []);
});

inBrowser("page - shows who holds a node, what waits, and a run as it goes on", async (t) => {
  const { page, requests, complaints } = await openTab(await browser(), link);
  await lab.reserve(["n1"], { holder: "ada", note: MARKUP });
  const keys = { name: MARKUP, duration: "2min", interval: "200ms", repetitions: 2 };
  const campaign = await lab.submit(periodic([{ ...TICK, name: MARKUP }], keys), { out: scratch() });
  t.teardown(() => campaign.cancel());
  await page
    .locator("#queue")
    .getByText(/waits for n1/)
    .waitFor();
  t.regex(await textOf(page, "#nodes tbody tr"), /^n1reservedada, until .*<b>&amp;/);
  t.false(page.url().includes(key));

  await lab.release(["n1"], { holder: "ada" });
  await page
    .locator("#nodes")
    .getByRole("link", { name: `${campaign.id}.000` })
    .waitFor();
  const drawn = async () =>
    (await page.locator(".live .series [data-style]").first().getAttribute("d")).split("L").length;
  const first = await until("a live line", async () => (await drawn()) > 1 && drawn());
  await until("the line to grow", async () => (await drawn()) >= first + 3);
  t.true((await textOf(page, ".live figure svg")).includes("deadline"));
  t.is(await injected(page), 0);

  await page.locator("#queue").getByRole("link").click();
  t.true((await textOf(page, "#live-latest")).includes(`max w.responsetask=${MARKUP}`));
  await page
    .locator("#live-logs")
    .getByText(/measuring/)
    .first()
    .waitFor();
  await page.getByText(/runs\/000\d started/).waitFor();
  t.regex((await user.rtbed("report", campaign.id, "--out", "early.html")).out, /^Report/);
  t.regex(readFileSync(join(user.dir, "early.html"), "utf8"), /unfinished[\s\S]*No run has finished/);
  await page.setViewportSize(PHONE.viewport);
  await until("the page to fit a phone", async () => !(await overflows(page)));

  await campaign.cancel();
  t.regex(await textOf(page, "#answer"), /cancelled[\s\S]*there are no figures/);
  t.is(await injected(page), 0);
  t.deepEqual(complaints, []);
  t.deepEqual(
    requests.filter((url) => !url.startsWith(`${user.lab.api.url}/`) || url.includes(key)),
    [],
  );
});

inBrowser(
  "page - opens a folder's campaign, compares its points and two campaigns, and saves the report",
  async (t) => {
    const campaignOf = (name, slowness) => {
      const runs = [0, 1, 2, 3].flatMap((at) =>
        Object.entries({ other: 9e6, rm: 2e6 }).map(([policy, ns]) => ({
          point: { policy },
          samples: [slowness * ns + at * 1e4, slowness * ns + 2e5 + at * 1e4],
        })),
      );
      return sampledCampaign(runs, name);
    };
    await lab.remember(campaignOf("old", 1));
    const { out } = await user.rtbed("page", campaignOf("new", 2));
    const { page, complaints } = await openTab(await browser(), out.trim());
    await page.getByText("policy=rm is better than policy=other in p50").waitFor();
    await page.selectOption("[name=base]", "policy=rm");
    await page.getByText("policy=other is worse than policy=rm").waitFor();
    const file = await saved(page, page.getByRole("button", { name: "Save report" }));
    t.is(file.name, "new.html");
    t.regex(file.text, /^<!doctype html>[\s\S]*policy=other is worse than policy=rm/);
    await page.locator("#runs").getByRole("link", { name: "0002" }).click();
    await page.getByRole("heading", { name: "Run 0002: policy=rm" }).waitFor();

    await page.goto(user.lab.api.url);
    for (const name of ["old", "new"]) await page.getByLabel(`Compare ${name}`, { exact: true }).check();
    await page.getByText("Compare the two").click();
    await page.getByText("new is worse than old at policy=other and policy=rm").waitFor();
    t.deepEqual(complaints, []);

    const stranger = await openTab(await browser(), `${user.lab.api.url}/#key=0000`);
    t.regex(await textOf(stranger.page, ".lead"), /needs its key/);
  },
);

test("page - its key only reads, its data needs the key, and neither secret is in a log", async (t) => {
  const { url, token } = user.lab.api;
  const http = (path, secret, init) =>
    fetch(url + path, { headers: secret ? { authorization: `Bearer ${secret}` } : {}, ...init });
  const own = `/page/campaigns/${summary.campaign}`;
  for (const path of [
    "/page/lab",
    ...["events", "report", "file", "run/runs/0001", "live/runs/0001"].map((one) => `${own}/${one}`),
  ])
    t.is((await http(path)).status, 401, path);
  t.is((await http("/api/v1/nodes", key)).status, 401);
  t.is((await http(`/api/v1/campaigns/${summary.campaign}/cancel`, key, { method: "POST" })).status, 401);
  t.is((await http("/page/lab", key, { method: "POST" })).status, 401);

  const index = await http("/");
  t.regex(
    index.headers.get("content-security-policy"),
    /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
  );
  const answer = await http("/page/lab", key);
  t.deepEqual(
    [...answer.headers.keys()].filter((name) => /cookie|access-control/.test(name)),
    [],
  );
  const { pastStamp, campaigns } = await answer.json();
  t.true(campaigns.some(({ campaign }) => campaign === summary.campaign));
  t.deepEqual((await (await http(`/page/lab?seen=${pastStamp}`, key)).json()).campaigns, []);

  const cases = [
    [`${own}/report?pool=nothing`, 400, /is not swept/],
    [`${own}/run/runs/0099`, 404, /has no "runs\/0099"/],
    ["/page/campaigns/nothing/report", 404, /knows no campaign/],
  ];
  for (const [path, status, message] of cases) {
    const response = await http(path, key);
    t.is(response.status, status);
    t.regex((await response.json()).error, message);
  }
  const log = readFileSync(join(user.home, "lab/controller.log"), "utf8");
  t.regex(log, /Page: +"rtbed page" prints its link/);
  t.false([key, token].some((secret) => log.includes(secret)) || link.includes(token));
});

test("page - a remembered folder is left as it is, and does not displace another of its name", async (t) => {
  const dir = copyOfFormat1();
  t.like(await (await lab.remember(dir)).status(), { state: "ended", verdict: "passed", finishedRuns: 1, dir });
  t.false(existsSync(join(dir, "events.jsonl")));
  await t.throwsAsync(lab.remember(copyOfFormat1()), { message: /already, in/ });
  await t.throwsAsync(lab.remember(scratch()), { message: /has no summary.json/ });
});
