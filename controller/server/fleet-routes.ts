// The routes that examine and change nodes.

import type { Hono } from "hono";
import { InputError } from "../../base/errors.js";
import { path, section, text, time } from "../../proto/schema.js";
import { examinationsRequest } from "./examinations.js";
import { body } from "./requests.js";
import type { Served } from "./routes.js";

const REQUESTS = {
  admit: section({ node: text, public_key: text }),
  node: section({ node: text }),
  upgrade: section({ node: text, bundle: path, trial: time("2s", "2min").prefault("1min") }),
};

export function addFleetRoutes(api: Hono, { door, registry, upgrades, doctor }: Served): void {
  api.post("/doctor", async (context) =>
    context.json(await doctor.examine((await body(context, examinationsRequest)).nodes)),
  );
  api.get("/access", (context) => context.json(door.access));
  api.get("/keys", (context) => context.json(door.keys));
  api.post("/keys", async (context) => {
    const { node, public_key } = await body(context, REQUESTS.admit);
    if (registry.list().some(({ name, online }) => name === node && online)) {
      throw new InputError(`a node named ${node} is online already; choose another name, or revoke its key first`);
    }
    await door.admit(node, public_key);
    return context.json({}, 201);
  });
  api.post("/revoke", async (context) => {
    const { node } = await body(context, REQUESTS.node);
    await door.revoke(node);
    registry.markGone(node, "its key was revoked");
    return context.json({});
  });
  api.post("/forget", async (context) => {
    registry.forget((await body(context, REQUESTS.node)).node);
    return context.json({});
  });
  api.post("/upgrade", async (context) => {
    const { node, bundle, trial } = await body(context, REQUESTS.upgrade);
    return context.json(await upgrades.upgrade(node, bundle, trial / 1e6));
  });
}
