// The HTTP API. Every route needs the lab's token, on loopback too: whoever may submit may run programs on the nodes.
// The page has routes and a key of its own.

import { Readable } from "node:stream";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { timingSafeEqual } from "hono/utils/buffer";
import { InputError, messageOf, NotFoundError } from "../../base/errors.js";
import { flag, integer, list, path, scalar, section, text, time } from "../../proto/schema.js";
import { API_ROOT, type Reserved } from "../api.js";
import type { Leases } from "../campaign/leases.js";
import type { CampaignQueue } from "../campaign/queue.js";
import { compare } from "../comparison/compare.js";
import { experimentJsonSchema } from "../experiment/json-schema.js";
import { LIMITS } from "../experiment/limits.js";
import type { Door } from "../fleet/access/door.js";
import type { Doctor } from "../fleet/doctor.js";
import type { Registry } from "../fleet/registry.js";
import type { Upgrades } from "../fleet/upgrades.js";
import { type ExportOptions, exportResults } from "../results/export.js";
import { addFleetRoutes } from "./fleet-routes.js";
import { pageRoutes } from "./page-routes.js";
import { body, COMPARISON, comparisonOptions, discardBody, query } from "./requests.js";

export interface Served {
  queue: CampaignQueue;
  leases: Leases;
  registry: Registry;
  door: Door;
  upgrades: Upgrades;
  doctor: Doctor;
}

/** A file at its limit, with every character escaped. */
const BODY_BYTES = 8 * LIMITS.fileBytes;

const MEDIA_TYPES = { csv: "text/csv", jsonl: "application/jsonl", junit: "application/xml" };

const experimentText = scalar("an experiment's text, or a mapping", (input) => {
  const source = typeof input === "string" ? input : JSON.stringify(input, null, 1);
  if (source.length <= LIMITS.fileBytes) return source;
  throw new InputError("is over the limit of 256 KiB");
});

const names = list(text, 1, 10_000);

const REQUESTS = {
  submit: section({
    experiment: experimentText,
    file: path.optional(),
    folder: path.optional(),
    out: path.optional(),
    baseline: path.optional(),
    campaign: text.optional(),
    attached: flag.optional(),
  }),
  resume: section({ campaign: path, failed: flag.optional(), folder: path.optional(), attached: flag.optional() }),
  cancel: section({ cause: text.prefault("cancelled") }),
  events: section({ after: integer(0, Number.MAX_SAFE_INTEGER).prefault(0), wait: time("0", "1min").prefault("0") }),
  reserve: section({ nodes: names, holder: text, note: text.optional(), for: time("1s", "720h").prefault("1h") }),
  release: section({ nodes: names, holder: text.optional() }),
  remember: section({ folder: path }),
  compare: section(COMPARISON),
  export: section({
    format: text.prefault("csv"),
    raw: flag.optional(),
    table: text.optional(),
    include_invalid: flag.optional(),
  }),
};

export function routes(served: Served, token: string): Hono {
  const { queue, leases, registry } = served;
  const app = new Hono();
  app.onError((error, context) => {
    const status = error instanceof NotFoundError ? 404 : error instanceof InputError ? 400 : 500;
    return context.json({ error: messageOf(error) }, status);
  });
  app.notFound((context) => context.json({ error: `there is no such route; they start with ${API_ROOT}` }, 404));
  app.route("/", pageRoutes(served, token));
  app.use(async (context, next) => {
    if (await timingSafeEqual(context.req.header("authorization") ?? "", `Bearer ${token}`)) return next();
    return context.json({ error: "give the lab's token, as Authorization: Bearer TOKEN" }, 401, {
      "www-authenticate": "Bearer",
    });
  });
  app.use(
    bodyLimit({
      maxSize: BODY_BYTES,
      async onError(context) {
        await discardBody(context);
        return context.json({ error: "the request is too large" }, 413, { connection: "close" });
      },
    }),
  );

  const api = app.basePath(API_ROOT);
  addFleetRoutes(api, served);
  api.get("/nodes", (context) => context.json(registry.list()));
  api.get("/schema", (context) => context.json(experimentJsonSchema()));

  api.get("/campaigns", (context) => context.json(queue.list()));
  api.post("/campaigns", async (context) => {
    const { experiment, ...submission } = await body(context, REQUESTS.submit);
    return context.json(await queue.submit({ ...submission, text: experiment }), 201);
  });
  api.post("/resume", async (context) => context.json(await queue.resume(await body(context, REQUESTS.resume))));
  api.post("/remember", async (context) =>
    context.json(await queue.remember((await body(context, REQUESTS.remember)).folder)),
  );
  api.get("/campaigns/:id", (context) => context.json(queue.checkedStatus(context.req.param("id"))));
  api.get("/campaigns/:id/summary", (context) => context.json(queue.summary(context.req.param("id"))));
  api.get("/campaigns/:id/events", async (context) => {
    const { after, wait } = query(context, REQUESTS.events);
    return context.json(await queue.update(context.req.param("id"), after, wait / 1e6));
  });
  api.post("/campaigns/:id/cancel", async (context) => {
    const { cause } = await body(context, REQUESTS.cancel);
    return context.json(await queue.cancel(context.req.param("id"), cause));
  });
  api.get("/campaigns/:id/compare", (context) => {
    const { before, ...asked } = query(context, REQUESTS.compare);
    const [first, second] = [before ?? [], context.req.param("id")].flat().map((one) => queue.status(one).dir);
    return context.json(compare(first!, second, comparisonOptions(asked)));
  });
  api.get("/campaigns/:id/export", (context) => {
    const { include_invalid, format: typed, ...options } = query(context, REQUESTS.export);
    const format = typed as NonNullable<ExportOptions["format"]>;
    const text = exportResults([queue.status(context.req.param("id")).dir], {
      ...options,
      format,
      includeInvalid: include_invalid,
    });
    const stream = Readable.toWeb(Readable.from(text, { objectMode: false })) as ReadableStream;
    return context.body(stream, 200, { "content-type": `${MEDIA_TYPES[format]}; charset=utf-8` });
  });

  api.get("/leases", (context) => context.json(leases.list()));
  api.post("/reserve", async (context) => {
    const { nodes, holder, note = "", for: forNs } = await body(context, REQUESTS.reserve);
    const reserved: Reserved = {
      leases: await leases.reserve(nodes, holder, note, forNs / 1e6),
      runs: leases.runsOn(nodes),
    };
    return context.json(reserved);
  });
  api.post("/release", async (context) => {
    const { nodes, holder } = await body(context, REQUESTS.release);
    await leases.release(nodes, holder);
    queue.dispatcher.wake();
    return context.json({});
  });
  return app;
}
