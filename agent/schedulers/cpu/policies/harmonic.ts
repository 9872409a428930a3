// Harmonic Component Composition: groups of tasks that join and leave, each held to a contract.
import { sum } from "../../../../base/collections.js";
import { InputError } from "../../../../base/errors.js";
import { quote, suggest } from "../../../../base/text.js";
import { integer, named, oneOrMore, section, shorthand, text, time } from "../../../../proto/schema.js";
import { classesFor, contractOf, type HarmonicPlan } from "../analysis/contracts.js";
import { analyseHarmonic, labelsOf } from "../analysis/harmonic.js";
import { fromTheory } from "../analysis/theory.js";
import type { PolicySpec, Setting, SignalSpec } from "../dispatch/policy-spec.js";
import { NO_DEADLINE_NS, rateOf } from "../tasks/task.js";
import { HarmonicCoordinator } from "./harmonic-coordinator.js";
import { marginKeys, USUAL_MARGIN_NS } from "./shared-keys.js";

const MAX_CLASSES = 40;

const component = shorthand(
  "a list of tasks, or a mapping",
  (tasks) => ({ tasks }),
  section({
    tasks: oneOrMore(text, 1, 128).describe("The names of its tasks."),
    join: time("0", "168h").optional().describe("When it asks for admission. At the start, if not given."),
    leave: time("0", "168h").optional().describe("When it leaves. Never, if not given."),
  }),
);

const keys = {
  ...marginKeys,
  tick: time("100us", "1min").optional().describe("For harmonic: the unit of contracts. 1ms, if not given."),
  base: integer(2, 16).optional().describe("For harmonic: one class's period over the last's. 2, if not given."),
  classes: integer(1, MAX_CLASSES).optional().describe("For harmonic. As many as the periods need, if not given."),
  components: named(component, 1, 128)
    .optional()
    .describe("For harmonic: groups of tasks that are admitted together. Any other task is a component of its own."),
};

interface Options {
  margin?: number;
  tick?: number;
  base?: number;
  classes?: number;
  components?: Record<string, { tasks: string[]; join?: number; leave?: number }>;
}

function plan(options: Options, { tasks, durationNs }: Setting): HarmonicPlan {
  const { tick = 1e6, base = 2, margin = USUAL_MARGIN_NS } = options;
  const given = { tickNs: tick, base, marginNs: margin, classes: MAX_CLASSES };
  given.classes = options.classes ?? classesFor(tasks, given, durationNs);
  if (base ** (given.classes - 1) * tick > NO_DEADLINE_NS) {
    throw new InputError("the last class would have a period of over 11 days; lower classes, base or tick");
  }
  const names = tasks.map(({ name }) => name);
  const groups = Object.entries(options.components ?? {});
  const grouped = groups.flatMap(([, group]) => group.tasks);
  for (const [place, name] of grouped.entries()) {
    if (!names.includes(name)) throw new InputError(`there is no task ${quote(name)}; ${suggest(name, names)}`);
    if (grouped.indexOf(name) < place) throw new InputError(`task ${quote(name)} is listed twice in components`);
  }
  for (const name of names.filter((each) => !grouped.includes(each))) {
    if (groups.some(([taken]) => taken === name)) {
      throw new InputError(`task ${quote(name)} has the name of a component, but is in none`);
    }
    groups.push([name, { tasks: [name] }]);
  }
  const components = groups.map(([name, { tasks: members, join, leave }]) => {
    if (leave !== undefined && leave <= (join ?? 0))
      throw new InputError(`component ${quote(name)} leaves before it joins`);
    if (join !== undefined && join >= durationNs) throw new InputError(`component ${quote(name)} joins after the run`);
    const numbers = members.map((member) => names.indexOf(member));
    return { name, joinNs: join, leaveNs: leave, contract: contractOf(numbers, tasks, given, durationNs) };
  });
  return { ...given, components: components.sort((a, b) => (a.joinNs ?? -1) - (b.joinNs ?? -1)) };
}

function signals({ tickNs, base, classes, components }: HarmonicPlan, { tasks, durationNs }: Setting): SignalSpec[] {
  const remaining = Array.from(
    { length: classes },
    (_, index): SignalSpec => ({
      name: "remaining_capacity",
      labels: { class: `${index}` },
      summary: "The ticks of a class's period that no contract holds, at time zero and after each change.",
      unit: "count",
      reduction: "distribution",
      rowsPerSecond: 1 + components.length * (classes + 1),
    }),
  );
  const latencies = components.flatMap((each) =>
    each.contract.map(
      (workload): SignalSpec => ({
        name: "supply_latency",
        labels: labelsOf(each, workload),
        summary: "From the tick at which a workload is loaded until it is supplied, or its component needs no more.",
        unit: "ns",
        reduction: "distribution",
        better: "lower",
        rowsPerSecond:
          sum(workload.tasks.map((task) => rateOf(tasks[task]!, durationNs))) +
          (workload.w * 1e9) / (base ** workload.l * tickNs),
      }),
    ),
  );
  return [...remaining, ...latencies];
}

export const harmonic: PolicySpec<Options, HarmonicPlan> = {
  name: "harmonic",
  summary: "Components that are admitted by contract as they join, and that cannot delay one another past it.",
  keys,
  plan,
  create: (planned, board) => new HarmonicCoordinator(planned, board),
  signals,
  predictions: {
    supply_bound: {
      summary: "The period of the workload's class, within which each load is supplied.",
      unit: "ns",
      predicts: "supply_latency",
    },
  },
  ...fromTheory(analyseHarmonic),
};
