// The live page. Its three files hold nothing of the lab and are open to all. Its data needs a key in a header: there is
// no cookie, and no route answers another origin, so neither another site nor a rebound name can read any of it.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { join } from "node:path";
import { type Context, Hono } from "hono";
import { timingSafeEqual } from "hono/utils/buffer";
import { codeOf, NotFoundError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { HEAD, readAsset } from "../../dashboards/web/data/assets.js";
import type { Job } from "../../dashboards/web/data/job.js";
import { LiveRun } from "../../dashboards/web/data/live.js";
import { type LabView, type LiveView, PAGE_ROOT } from "../../dashboards/web/model.js";
import { integer, section, text } from "../../proto/schema.js";
import { RUN_FILE, SUMMARY_FILE } from "../results/format.js";
import { pageKey } from "./page-link.js";
import { COMPARISON, comparisonOptions, query } from "./requests.js";
import type { Served } from "./routes.js";
import { ViewMaker } from "./view-maker.js";

const FOLLOWED_RUNS = 16;
const EVENTS_SHOWN = 1000;

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

const PAGE = `<!doctype html>
<html lang="en">
<head>
${HEAD}
<title>rtbed</title>
<link rel="stylesheet" href="/style.css">
<script src="/page.js" defer></script>
</head>
<body><div id="root"></div><noscript>This page needs JavaScript; the file of "rtbed report" does not.</noscript></body>
</html>
`;

const REQUESTS = {
  seen: section({ seen: text.optional() }),
  events: section({ after: integer(0, Number.MAX_SAFE_INTEGER).prefault(0) }),
  report: section({ ...COMPARISON, x: text.optional() }),
};

const RUN = ":parent{(?:runs|attempts)}/:number{[0-9]+(?:\\.[0-9]+)?}";

const changedAt = (...parts: string[]): number | undefined =>
  statSync(join(...parts), { throwIfNoEntry: false })?.mtimeMs;

const send = (context: Context, content: string | Uint8Array<ArrayBuffer>, type: string): Response =>
  context.newResponse(content, 200, { ...HEADERS, "content-type": `${type}; charset=utf-8` });

const sendJson = (context: Context, value: unknown): Response =>
  send(context, JSON.stringify(value), "application/json");

export function pageRoutes({ queue, leases, registry }: Served, token: string): Hono {
  const app = new Hono();
  app.get("/", (context) => send(context, PAGE, "text/html"));
  app.get("/page.js", (context) => send(context, readAsset("page.js"), "text/javascript"));
  app.get("/style.css", (context) => send(context, readAsset("style.css"), "text/css"));

  const data = app.basePath(PAGE_ROOT);
  const expected = `Bearer ${pageKey(token)}`;
  data.use(async (context, next) => {
    if (await timingSafeEqual(context.req.header("authorization") ?? "", expected)) return next();
    return context.json({ error: 'open the link that "rtbed page" prints' }, 401, { "www-authenticate": "Bearer" });
  });

  data.get("/lab", (context) => {
    const all = queue.list();
    const past = createHash("sha1");
    for (const { state, campaign, submitted, dir } of all)
      if (state === "ended") past.update(campaign + submitted + dir);
    const pastStamp = past.digest("hex");
    const isSeen = query(context, REQUESTS.seen).seen === pastStamp;
    const campaigns = isSeen ? all.filter(({ state }) => state !== "ended") : all;
    return sendJson(context, { nodes: registry.list(), leases: leases.list(), campaigns, pastStamp } satisfies LabView);
  });

  data.get("/campaigns/:id/events", (context) => {
    const events = queue.eventsOf(context.req.param("id"));
    const from = Math.max(query(context, REQUESTS.events).after, events.length - EVENTS_SHOWN);
    return sendJson(context, { events: events.slice(from) });
  });

  const followed = new Map<string, LiveRun>();
  data.get(`/campaigns/:id/live/${RUN}`, async (context) => {
    const { id, parent, number } = context.req.param();
    const [{ dir }, folder] = [queue.status(id), `${parent}/${number}`];
    const path = join(dir, folder);
    const run = followed.get(path) ?? new LiveRun(dir, folder);
    followed.delete(path);
    followed.set(path, run);
    if (followed.size > FOLLOWED_RUNS) followed.delete(followed.keys().next().value!);
    // A run is in the status a moment before it has a folder.
    const live = await run.look().catch((error): LiveView => {
      if (codeOf(error) === "ENOENT") return { stamp: "none" };
      throw error;
    });
    return sendJson(context, live.stamp === query(context, REQUESTS.seen).seen ? { stamp: live.stamp } : live);
  });

  const maker = new ViewMaker();
  async function sendView(context: Context, job: Job, version: unknown): Promise<Response> {
    const view = await maker.make(job, version, context.req.raw.signal);
    return send(context, view, job.kind === "file" ? "text/html" : "application/json");
  }
  for (const kind of ["report", "file"] as const) {
    data.get(`/campaigns/:id/${kind}`, (context) => {
      const { before: other, x, ...asked } = query(context, REQUESTS.report);
      const { dir, state } = queue.status(context.req.param("id"));
      const before = other && queue.status(other).dir;
      const version = [state === "ended", changedAt(dir, SUMMARY_FILE), before && changedAt(before, SUMMARY_FILE)];
      return sendView(context, { kind, dir, options: { ...comparisonOptions(asked), before, x } }, version);
    });
  }
  data.get(`/campaigns/:id/run/${RUN}`, (context) => {
    const { id, parent, number } = context.req.param();
    const [{ dir }, folder] = [queue.status(id), `${parent}/${number}`];
    const version = changedAt(dir, folder, RUN_FILE);
    if (!version) throw new NotFoundError(`${id} has no ${quote(folder)}`);
    return sendView(context, { kind: "run", dir, folder }, version);
  });
  return app;
}
