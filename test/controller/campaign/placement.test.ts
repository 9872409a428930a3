import assert from "node:assert/strict";
import fc from "fast-check";
import { specOf } from "../../../agent/workloads/catalog.js";
import { Placer } from "../../../controller/campaign/placement.js";
import { predict } from "../../../controller/experiment/predict.js";
import { ProblemsError } from "../../../controller/experiment/problems.js";
import { experimentOf, planOf } from "../../support/plans.js";
import { holds } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const node = (name, labels = {}, cpus = [0], version = specOf("periodic").version) => ({
  name,
  labels,
  facts: { cpus, workloads: { periodic: version } },
});

function place(experiment, nodes) {
  const plan = planOf(experiment);
  const placer = new Placer(plan);
  return plan.points.map((point) => placer.place(point, nodes));
}

const fits = (select, { labels }) => Object.entries(select).every(([key, value]) => labels[key] === value);

function possible([select, ...rest], nodes) {
  return (
    !select ||
    nodes.some(
      (one) =>
        fits(select, one) &&
        possible(
          rest,
          nodes.filter((other) => other !== one),
        ),
    )
  );
}

test("placement - finds nodes whenever there is a way, and gives none twice", async (t) => {
  const labels = fc.record({ a: fc.constantFrom("x", "y"), b: fc.constantFrom("x", "y") }, { requiredKeys: [] });
  const group = fc.record({ select: labels, count: fc.integer({ min: 1, max: 2 }) });
  await holds(
    t,
    [fc.array(group, { minLength: 1, maxLength: 3 }), fc.array(labels, { minLength: 3, maxLength: 6 })],
    (groups, lab) => {
      const nodes = lab.map((own, index) => node(`n${index}`, own));
      const experiment = {
        duration: "1s",
        nodes: Object.fromEntries(groups.map((one, index) => [`g${index}`, one])),
        workloads: Object.fromEntries(
          groups.map((_, index) => [`w${index}`, { type: "periodic", on: `g${index}`, tasks: [{ ...TICK }] }]),
        ),
      };
      const seats = groups.flatMap(({ select, count }) => Array(count).fill(select));
      if (!possible(seats, nodes)) return assert.throws(() => place(experiment, nodes), ProblemsError);
      const [placed] = place(experiment, nodes);
      assert.equal(new Set(placed.map((one) => one.node)).size, seats.length);
      for (const [name, { select, count }] of Object.entries(experiment.nodes)) {
        assert.equal(placed.filter((one) => one.group === name && fits(select, one.node)).length, count);
      }
    },
    500,
  );
});

test("placement - all points get the node that suits the most demanding one", (t) => {
  const experiment = periodic([TICK], { scheduler: { cpus: "$cpu" }, sweep: { cpu: [0, 3] } });
  const placed = place(experiment, [node("small"), node("large", {}, [0, 1, 2, 3])]);
  t.deepEqual(
    placed.map(([one]) => one.node.name),
    ["large", "large"],
  );
});

test("placement - an agent with another version of the workload is not used", (t) => {
  t.throws(() => place(periodic([TICK]), [node("old", {}, [0], 99)]), { message: /cannot run on old/ });
});

test("prediction - nodes that share a machine are analysed together", (t) => {
  const experiment = experimentOf(periodic([TICK], { nodes: { board: 2 }, scheduler: { policy: "fifo", cpus: [0] } }));
  const boundsOn = (...machines) =>
    predict(
      experiment,
      machines.map((machine, index) => ({ node: `n${index}`, group: "board", machine })),
    ).flatMap(({ name, value }) => (name === "response_bound" ? value : []));
  t.deepEqual(boundsOn("a", "b"), [1e6, 1e6]);
  t.deepEqual(boundsOn("a", "a"), [2e6, 2e6]);
});
