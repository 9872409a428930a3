// The subset of the Compose format that rtbed runs. Any other key is an error, so that none is silently dropped.
import { isIP } from "node:net";
import * as z from "zod";
import { isMapping } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { choice, flag, integer, list, named, path, refuse, scalar, section, textOf } from "../../proto/schema.js";

const MOST = 64;
const NS_PER: Record<string, number> = { us: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 };
const DURATION_PART = /(\d+(?:\.\d+)?)(us|ms|s|m|h)/g;

export const IMAGE = /^[a-z\d][\w.:/@-]{0,400}$/i;

/** Exactly as typed, since it goes to a program. */
const literal = scalar("text", (input) => {
  if (typeof input === "object") throw new InputError("must be text, not a list or a mapping");
  return String(input);
});

const words = list(literal, 1, 256);

/** In nanoseconds. */
const duration = scalar("a time", (input) => {
  const text = textOf(input);
  const ns = [...text.matchAll(DURATION_PART)].reduce(
    (sum, [, count, unit]) => sum + Number(count) * NS_PER[unit!]!,
    0,
  );
  if (text !== "" && text.replace(DURATION_PART, "") === "" && ns <= 24 * NS_PER.h!) return Math.round(ns);
  throw new InputError(`${quote(input)} must be a time of up to a day, such as 10s or 1m30s`);
});

const port = scalar("a port", (input) => {
  const [, bracketed, plain, published, target, protocol = "tcp"] =
    /^(?:(?:\[(.+)\]|([\d.]+)):)?(\d+):(\d+)(?:\/(tcp|udp))?$/.exec(textOf(input)) ?? [];
  const host = bracketed ?? plain ?? "";
  const inRange = [published, target].every((number) => Number(number) >= 1 && Number(number) <= 65535);
  if (inRange && (host === "" || isIP(host))) return { host, port: Number(published), target: `${target}/${protocol}` };
  throw new InputError(`${quote(input)} must be [ADDRESS:]PORT:PORT, as in 127.0.0.1:8086:8086`);
});

function expandMount(input: unknown, context: z.RefinementCtx): unknown {
  if (isMapping(input)) return input;
  const [, source, target, mode] = /^([^:]+):([^:]+)(?::(ro|rw))?$/.exec(textOf(input)) ?? [];
  if (!source) return refuse(context, [], `${quote(input)} must be SOURCE:TARGET, and may end in :ro`);
  return { type: /^[./~]/.test(source) ? "bind" : "volume", source, target, read_only: mode === "ro" };
}

const mount = z.preprocess(
  expandMount,
  section({
    type: choice(["bind", "volume"]),
    source: path,
    target: path.refine((target) => target.startsWith("/"), "must be a full path"),
    read_only: flag.default(false),
  }),
);

/** A mapping, or a list of `NAME=value`. */
const pairs = z.preprocess(
  (input, context) => {
    if (!Array.isArray(input)) return input;
    const entries = input.map((item) => /^([^=]+)=(.*)$/s.exec(textOf(item))?.slice(1));
    const bad = entries.indexOf(undefined);
    if (bad >= 0) return refuse(context, [bad], `${quote(input[bad])} must be NAME=value`);
    return Object.fromEntries(entries as string[][]);
  },
  z.record(z.string(), literal, { error: "must be a mapping, or a list of NAME=value" }),
);

const healthcheck = section({
  test: z.preprocess(
    (input) => (typeof input === "string" ? ["CMD-SHELL", input] : input),
    words.refine(([kind]) => /^(CMD|CMD-SHELL|NONE)$/.test(kind ?? ""), "must start with CMD, CMD-SHELL or NONE"),
  ),
  interval: duration.default(30e9),
  timeout: duration.default(30e9),
  retries: integer(1, 1000).default(3),
  start_period: duration.default(0),
});

const dependencies = z.preprocess(
  (input) =>
    Array.isArray(input)
      ? Object.fromEntries(input.map((name) => [textOf(name), { condition: "service_started" }]))
      : input,
  named(
    section({ condition: choice(["service_started", "service_healthy"], (word) => word.replace("-", "_")) }),
    0,
    MOST,
  ),
);

const service = section({
  image: literal.refine((image) => IMAGE.test(image), "must name an image, as in nats:2.14.5-alpine"),
  entrypoint: words.optional(),
  command: words.optional(),
  user: literal.optional(),
  environment: pairs.default({}),
  ports: list(port, 0, MOST).default([]),
  volumes: list(mount, 0, MOST).default([]),
  healthcheck: healthcheck.optional(),
  depends_on: dependencies.default({}),
  restart: choice(["no", "always", "on-failure", "unless-stopped"]).default("no"),
  stop_grace_period: duration.default(10e9),
  logging: section({ driver: literal, options: pairs.default({}) }).optional(),
});

const volume = z.unknown().superRefine((input, context) => {
  const settings = isMapping(input) ? Object.keys(input) : input === null ? [] : [input];
  if (settings.length > 0) context.addIssue(`has ${quote(settings[0])}, but a volume can have no settings here`);
});

export const composeSchema = section({
  // Compose ignores it too.
  version: literal.optional(),
  services: named(service, 1, MOST),
  volumes: named(volume, 0, MOST).default({}),
});

export type Service = z.output<typeof service>;
export type Compose = z.output<typeof composeSchema>;
