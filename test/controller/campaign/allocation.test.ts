import assert from "node:assert/strict";
import fc from "fast-check";
import { specOf } from "../../../agent/workloads/catalog.js";
import { Agenda } from "../../../controller/campaign/agenda.js";
import { allocate } from "../../../controller/campaign/allocation.js";
import { Seating } from "../../../controller/campaign/seating.js";
import { planOf } from "../../support/plans.js";
import { holds } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import { sized } from "../../support/size.js";
import test from "../../support/test.js";

const node = (name, machine = name) => ({
  name,
  labels: { name },
  facts: { machine, cpus: [0], workloads: { periodic: specOf("periodic").version } },
});
const needing = (count, own = []) => ({
  own,
  place: (nodes) => (nodes.length < count ? undefined : nodes.slice(0, count).map((one) => ({ node: one }))),
});
const namesOf = (answers) => answers.map(({ kind, placed }) => placed?.map(({ node }) => node.name).join() ?? kind);
const [RUN, HAND] = [false, true].map((byHand) => ({ byHand, cause: "held" }));

test("allocation - disjoint runs start together, and nodes of one machine take one at a time", (t) => {
  t.deepEqual(namesOf(allocate([needing(1), needing(1), needing(1)], [node("a"), node("b")], new Map())), [
    "a",
    "b",
    "wait",
  ]);
  t.deepEqual(namesOf(allocate([needing(1), needing(1), needing(3)], [node("a", "m"), node("b", "m")], new Map())), [
    "a",
    "wait",
    "short",
  ]);
});

test("allocation - a campaign waits for its own nodes, and a new one keeps off them", (t) => {
  const nodes = [node("a"), node("b")];
  t.deepEqual(namesOf(allocate([needing(1, ["a"])], nodes, new Map([["a", RUN]]))), ["wait"]);
  t.deepEqual(namesOf(allocate([needing(1), needing(1, ["a"])], nodes, new Map())), ["b", "a"]);
});

test("allocation - nodes are kept for a large run, unless it waits for a hold by hand", (t) => {
  const nodes = [node("a"), node("b")];
  t.deepEqual(namesOf(allocate([needing(2), needing(1)], nodes, new Map([["a", RUN]]))), ["wait", "wait"]);
  t.deepEqual(namesOf(allocate([needing(2), needing(1)], nodes, new Map([["a", HAND]]))), ["wait", "b"]);
});

test("allocation - no machine is ever in two runs, and no run waits for more than a turn of each other campaign", async (t) => {
  const MAX_TICKS = 4;
  const campaign = fc.record({
    counts: fc.uniqueArray(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 3 }),
    ticks: fc.integer({ min: 1, max: MAX_TICKS }),
    spread: fc.boolean(),
  });
  const machines = fc.array(fc.integer({ min: 0, max: 5 }), { minLength: 4, maxLength: 6 });
  await holds(
    t,
    [fc.array(campaign, { minLength: 2, maxLength: 4 }), machines],
    (wishes, machineOf) => {
      const nodes = machineOf.map((machine, index) => node(`n${index}`, `m${machine}`));
      const campaigns = wishes.map(({ counts, ticks, spread }) => {
        const plan = planOf(
          periodic([TICK], { nodes: { board: "$n" }, sweep: { n: counts }, repetitions: 40, spread }),
        );
        return {
          ticks,
          agenda: new Agenda(plan, () => false),
          seating: new Seating(plan),
          servedAt: 0,
          used: new Map(),
          plan,
        };
      });
      let running = [];
      for (let now = 0; now < 150; now++) {
        running = running.filter(({ end }) => end > now);
        const held = new Map(running.flatMap(({ machines }) => machines.map((machine) => [machine, RUN])));
        const requests = campaigns
          .flatMap((one) => one.seating.requests(one.agenda.next(256), now).map((request) => ({ ...request, one })))
          .sort((a, b) => a.since - b.since);
        for (const [at, { placed }] of allocate(requests, nodes, held).entries()) {
          const { one, index } = requests[at];
          if (!placed) continue;
          const [names, taken] = [placed.map(({ node }) => node.name), placed.map(({ node }) => node.facts.machine)];
          assert.ok(running.every(({ machines }) => !machines.some((machine) => taken.includes(machine))));
          if (!one.plan.conduct.spread) assert.deepEqual(names, one.used.get(names.length) ?? names);
          one.used.set(names.length, names);
          one.agenda.take(index);
          one.seating.keep(index, names);
          one.servedAt = now;
          running.push({ end: now + one.ticks, machines: taken });
        }
        const turn = MAX_TICKS * (1 + wishes.reduce((all, { counts }) => all + counts.length, 0));
        for (const { agenda, servedAt } of campaigns) assert.ok(agenda.length === 0 || now - servedAt <= turn);
      }
    },
    sized(30, 60),
  );
});

test("agenda - a point gives up its runs when it is precise, and not before its least number", (t) => {
  const repetitions = { until: "mean(w.response)", within: "5%", min: 3, max: 6 };
  const plan = planOf(periodic([{ ...TICK, cost: "$c" }], { sweep: { c: ["1ms", "2ms", "3ms"] }, repetitions }));
  const agenda = new Agenda(plan, () => false);
  const figureOf = [() => 100, (run) => 100 + 50 * (run % 2), (run) => (run === 0 ? undefined : 100)];
  while (agenda.length > 0) {
    const [index] = agenda.next(1);
    agenda.take(index);
    agenda.watch(index, [[{ key: "", value: figureOf[index % 3](Math.floor(index / 3)) }]], () => false);
  }
  t.like(agenda.precision(), [
    { runs: 3, met: true, margin: 0 },
    { runs: 6, met: false },
    { runs: 6, met: false, margin: null },
  ]);
  t.deepEqual([agenda.plannedRuns, agenda.timeNs], [15, 0]);
});
