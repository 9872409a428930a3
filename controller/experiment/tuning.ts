// The keys `tuning` and `cool_to`: what a run asks of its nodes' kernels and temperatures.
import type { z } from "zod";
import { InputError } from "../../base/errors.js";
import { quote, suggest } from "../../base/text.js";
import { HOUSEKEEPING, SETTINGS, type SettingName } from "../../proto/conditions.js";
import { formatCpuList } from "../../proto/cpu-list.js";
import {
  choice,
  cpuList,
  oneOrMore,
  scalar,
  section,
  share,
  shorthand,
  text,
  textOf,
  time,
} from "../../proto/schema.js";
import { parseQuantity, spellQuantity } from "../../proto/units.js";
import type { Path } from "./document.js";
import { fail } from "./problems.js";

export interface Tuning {
  /** Each value in its one spelling. */
  settings: Partial<Record<SettingName, string>>;
  /** Those that a run may go without. */
  optional: SettingName[];
  groups: string[];
}

export interface Cooling {
  celsius: number;
  limitNs: number;
  groups: string[];
}

/** Leaves a setting alone, so that a sweep can have a point without it. */
const KEEP = "keep";
const GOVERNORS = ["performance", "powersave", "ondemand", "conservative", "schedutil"];
const CELSIUS = { min: 10, max: 100 };

/** YAML 1.1 tools rewrite off and on as false and true. */
function wordOf(input: unknown): string {
  return input === false ? "off" : input === true ? "on" : textOf(input).trim().toLowerCase();
}

/** One of some words, or else what `read` makes of it. `keep` gives undefined. */
function setting(
  kind: string,
  words: Record<string, string>,
  read?: z.ZodType<string, unknown>,
): z.ZodType<string | undefined, unknown> {
  return scalar(kind, (input) => {
    const word = wordOf(input);
    if (word === KEEP) return undefined;
    if (Object.hasOwn(words, word)) return words[word];
    const result = /^[a-z]/.test(word) ? undefined : read?.safeParse(input);
    if (result?.success) return result.data;
    if (result) throw new InputError(result.error.issues[0]!.message);
    const fix = suggest(word, [...Object.keys(words), KEEP]);
    throw new InputError(`${quote(input)} is not known; ${fix.startsWith("did") ? fix : `give ${kind}`}`);
  }).optional();
}

const exitLatency = time("0", "1s")
  .refine((ns) => ns % 1000 === 0, "must be a whole number of microseconds")
  .transform((ns) => (ns === 0 ? "off" : spellQuantity(ns, "ns")));

/** A kernel with real-time groups would take more than its usual 95%, and go on throttling at that. */
const realtimeShare = share("10%", "95%").transform((ratio) => spellQuantity(ratio, "ratio"));

const on = oneOrMore(text, 1, 256).optional().describe("The groups of nodes. All, if not given.");

export const tuningKey = section({
  governor: setting(
    `${GOVERNORS.join(", ")} or keep`,
    Object.fromEntries(GOVERNORS.map((name) => [name, name])),
  ).describe("The frequency governor of every CPU."),
  idle_states: setting("off, a time or keep", { off: "off" }, exitLatency).describe(
    "off, or the longest that a CPU may take to wake.",
  ),
  rt_throttling: setting("off, a share or keep", { off: "off" }, realtimeShare).describe(
    "off, or the share of each CPU that real-time threads may take.",
  ),
  irq_affinity: setting(
    "housekeeping, a list of CPUs or keep",
    { [HOUSEKEEPING]: HOUSEKEEPING },
    cpuList.transform(formatCpuList),
  ).describe("The CPUs that take interrupts. housekeeping is those that no scheduler names."),
  cpuset: setting("exclusive or keep", { exclusive: "exclusive" }).describe(
    "exclusive keeps all other tasks off the CPUs that the schedulers name.",
  ),
  optional: oneOrMore(
    choice(SETTINGS, (typed) => typed.replaceAll("-", "_")),
    0,
    SETTINGS.length,
  )
    .prefault([])
    .describe("Settings that a run may go without."),
  on,
});

const temperature = scalar("a temperature, or keep", (input) => {
  if (wordOf(input) === KEEP) return undefined;
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*(°?\s*c)?$/.exec(wordOf(input).normalize("NFKC")) ?? [];
  if (!amount) throw new InputError(`${quote(input)} is not a temperature such as 55C`);
  if (!unit) throw new InputError(`${quote(input)} needs a unit, such as ${amount}C`);
  if (Number(amount) >= CELSIUS.min && Number(amount) <= CELSIUS.max) return Number(amount);
  throw new InputError(`${quote(input)} must be from ${CELSIUS.min}C to ${CELSIUS.max}C`);
});

export const coolToKey = shorthand(
  "a temperature, or a mapping",
  (given) => ({ temperature: given }),
  section({
    temperature: temperature.describe("The most that a node's CPU may have at the start."),
    time_limit: time("1s", "30min").prefault("10min").describe("A run that would wait longer is invalid."),
    on,
  }),
)
  .optional()
  .describe("Each run waits until its nodes are this cool.");

interface Keys {
  tuning: z.output<typeof tuningKey>;
  cool_to?: z.output<typeof coolToKey>;
}

/** A key that asks for nothing leaves no trace in the experiment. Throws ProblemsError. */
export function conditionsOf({ tuning, cool_to }: Keys, groups: string[]): { tuning?: Tuning; cooling?: Cooling } {
  const chosen = (path: Path, given = groups): string[] => {
    const unknown = given.find((group) => !groups.includes(group));
    if (unknown) fail(path, `${quote(unknown)} is not under nodes; ${suggest(unknown, groups)}`);
    return groups.filter((group) => given.includes(group));
  };
  const names = SETTINGS.filter((name) => tuning[name] !== undefined);
  const [tuned, cooled] = [chosen(["tuning", "on"], tuning.on), chosen(["cool_to", "on"], cool_to?.on)];
  return {
    ...(names.length > 0 && {
      tuning: {
        settings: Object.fromEntries(names.map((name) => [name, tuning[name]])),
        optional: names.filter((name) => tuning.optional.includes(name)),
        groups: tuned,
      },
    }),
    ...(cool_to?.temperature !== undefined && {
      cooling: { celsius: cool_to.temperature, limitNs: cool_to.time_limit, groups: cooled },
    }),
  };
}

export function settingsOn(tuning: Tuning | undefined, group: string): Tuning["settings"] {
  return tuning?.groups.includes(group) ? tuning.settings : {};
}

/** Undefined where the node's own stays in force. */
export function realtimeShareOn(tuning: Tuning | undefined, group: string): number | undefined {
  const value = settingsOn(tuning, group).rt_throttling;
  return value === undefined ? undefined : value === "off" ? 1 : parseQuantity(value, "ratio");
}

/** Whether a setting acts on the CPUs that schedulers name, and so means nothing without any. */
export function shieldsCpus(name: string, value: string): boolean {
  return name === "cpuset" || (name === "irq_affinity" && value === HOUSEKEEPING);
}
