import { Ajv } from "ajv";
import { noteTuning, tuningOrder } from "../../../controller/campaign/tuning.js";
import { experimentJsonSchema } from "../../../controller/experiment/json-schema.js";
import { outlineOf } from "../../../controller/experiment/outline.js";
import { experimentOf, planOf } from "../../support/plans.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const pinned = (keys) => periodic([TICK], { scheduler: { cpus: [1] }, ...keys });

test("tuning keys - every spelling of a value means the same, and the editors' schema takes it", (t) => {
  const tuning = { governor: "Performance", idle_states: 0, rt_throttling: false, irq_affinity: [2, 0, 1] };
  const file = pinned({ tuning: { ...tuning, cpuset: "exclusive", optional: "idle_states" }, cool_to: "55.5 °C" });
  t.like(experimentOf(file), {
    tuning: {
      settings: { governor: "performance", idle_states: "off", rt_throttling: "off", irq_affinity: "0-2" },
      optional: ["idle_states"],
      groups: ["board"],
    },
    cooling: { celsius: 55.5, limitNs: 600e9, groups: ["board"] },
  });
  const validate = new Ajv({ strict: false }).compile(experimentJsonSchema());
  t.true(validate(file), JSON.stringify(validate.errors));
  t.false(validate(pinned({ tuning: { governer: "performance" } })));
});

test("tuning keys - keys that ask for nothing leave the experiment as it was, so a sweep can have a point without", (t) => {
  const plain = experimentOf(pinned());
  t.false("tuning" in plain || "cooling" in plain);
  for (const keys of [{ tuning: null }, { tuning: {} }, { tuning: { governor: "keep" }, cool_to: "keep" }])
    t.deepEqual(experimentOf(pinned(keys)), plain);
  const { points } = planOf(pinned({ tuning: { idle_states: "$idle" }, sweep: { idle: ["keep", "off", "0.05ms"] } }));
  t.deepEqual(
    points.map(({ experiment }) => experiment.tuning?.settings.idle_states),
    [undefined, "off", "50us"],
  );
});

test("tuning keys - a mistake is named, with its place and its fix", (t) => {
  const tasks = ["a", "b"].map((name) => ({ ...TICK, name }));
  const overlapping = { policy: "deadline", cpus: [1], roles: { b: { cpus: [1, 2] } } };
  const cases = [
    [
      pinned({ tuning: { governor: "performence" } }),
      /governor "performence" is not known; did you mean "performance"/,
    ],
    [pinned({ tuning: { idle_states: 20 } }), /idle_states "20" needs a unit/],
    [pinned({ tuning: { idle_states: "1500ns" } }), /whole number of microseconds/],
    [pinned({ tuning: { rt_throttling: "1%" } }), /must be from 10% to 95%/],
    [pinned({ tuning: { irq_affinity: "all" } }), /give housekeeping, a list of CPUs or keep/],
    [pinned({ tuning: { cpuset: true } }), /give exclusive or keep/],
    [pinned({ tuning: { optional: ["governer"] } }), /did you mean "governor"/],
    [pinned({ tuning: { governor: "powersave", on: "bord" } }), /"bord" is not under nodes; did you mean "board"/],
    [pinned({ cool_to: 55 }), /needs a unit, such as 55C/],
    [pinned({ cool_to: "130F" }), /is not a temperature such as 55C/],
    [periodic([TICK], { tuning: { cpuset: "exclusive" } }), /cpuset has no CPUs to shield/],
    [periodic(tasks, { scheduler: overlapping, tuning: { cpuset: "exclusive" } }), /only part of the cpuset 1-2/],
  ];
  for (const [file, message] of cases) t.regex(t.throws(() => planOf(file), { message }).message, /^lab.yaml:\d+:\d+ /);
});

test("tuning keys - a pinned deadline thread gets a warning, unless the tuning allows it", (t) => {
  const warningsWith = (tuning) => planOf(pinned({ scheduler: { policy: "deadline", cpus: [1] }, tuning })).warnings;
  t.regex(warningsWith(null).join(), /^w: the kernel refuses deadline.*cpuset: exclusive/);
  t.deepEqual([warningsWith({ cpuset: "exclusive" }), warningsWith({ rt_throttling: "off" })], [[], []]);
});

test("tuning keys - the analysis knows of the throttling that a file sets", (t) => {
  const noteWith = (tuning) => {
    const file = periodic([{ ...TICK, cost: "49ms" }], { scheduler: { policy: "fifo", cpus: [1] }, tuning });
    return outlineOf(planOf(file)).points[0].predictions.find(({ name }) => name === "response_bound").note;
  };
  t.regex(noteWith(null), /95%/);
  t.is(noteWith({ rt_throttling: "off" }), undefined);
});

test("tuning orders - one node acts for each machine, and an agent that reports nothing has applied nothing", (t) => {
  const seats = { a: ["load", "m1", [3]], b: ["board", "m1", [1]], c: ["board", "m2", []], d: ["load", "m3", [1]] };
  const all = Object.entries(seats);
  const record = {
    experiment: {
      tuning: { settings: { governor: "powersave", cpuset: "exclusive" }, optional: [], groups: ["board"] },
    },
    nodes: all.map(([name, [group, machine]]) => ({ name, group, facts: { machine } })),
    roles: all.map(([node, [, , cpus]]) => ({ node, threads: [{ requested: { cpus } }] })),
  };
  t.deepEqual(
    all.map(([name]) => tuningOrder(record, name)).map(({ tuning, cpusets }) => [tuning.length, cpusets.join()]),
    [
      [0, "1,3"],
      [2, "1,3"],
      [1, ""],
      [0, ""],
    ],
  );
  t.regex(noteTuning(record, record.nodes[2], []).join(), /^c: tuning.governor powersave is unsupported: the agent is/);
});
