import assert from "node:assert/strict";
import fc from "fast-check";
import { CellSwitch } from "../../../../agent/schedulers/packet/cell-switch.js";
import { frameOrder } from "../../../../agent/schedulers/packet/edf-rr.js";
import { PortSmoothing } from "../../../../agent/schedulers/packet/port-smoothing.js";
import {
  bufferBound,
  bufferOf,
  delayBound,
  firstRefused,
  legsOf,
  pathBound,
  promiseOf,
} from "../../../../agent/schedulers/packet/switch-layout.js";
import { uniformAt } from "../../../../base/random.js";
import { holds, near } from "../../../support/property.js";
import { sized } from "../../../support/size.js";
import test from "../../../support/test.js";

const MAKES = [
  ...["h-edf-rr", "edf-rr", "round-robin", "fifo"].map((discipline) => ({ architecture: "poq", discipline })),
  ...["voq", "input-fifo"].map((architecture) => ({ architecture, discipline: "fifo" })),
];

const flowOf = (input, outputs, slots, burst = 1, more = {}) => ({
  input,
  outputs,
  slots,
  burst,
  conforms: true,
  smoothed: false,
  ...more,
});
const layoutOf = (flows, more = {}) => ({ ...MAKES[0], ports: 3, frame: 10, bufferCells: 64, flows, ...more });

/** Keeps its own books of every cell, apart from the switch's. */
class Bench {
  departures = [];
  spreads = [];
  accepted = 0;
  #tags = new Map();

  constructor(layout, smoothing) {
    this.layout = layout;
    this.legs = legsOf(layout);
    this.waiting = this.legs.map(() => []);
    this.drops = this.legs.map(() => 0);
    this.core = new CellSwitch(layout, 0, this, smoothing);
  }

  offer(flow) {
    this.accepted++;
    this.core.accept(flow);
  }

  stored(leg, place) {
    assert.ok(!this.#tags.has(place), "a place holds one cell");
    const cell = { tag: this.accepted, arrived: this.core.slot };
    this.#tags.set(place, cell);
    this.waiting[leg].push(cell);
  }

  dropped(leg) {
    assert.equal(this.waiting[leg].length, this.layout.bufferCells);
    this.drops[leg]++;
  }

  departed(leg, place, delay) {
    const cell = this.waiting[leg].shift();
    assert.equal(this.#tags.get(place), cell, "a flow's cells keep their order");
    assert.equal(delay, this.core.slot - cell.arrived + 1);
    this.#tags.delete(place);
    this.departures.push({ ...this.legs[leg], ...cell, slot: this.core.slot, delay, bound: this.core.bounds[place] });
  }

  spread(flow, _place, slots) {
    this.spreads.push({ flow, slots });
  }
}

/** Admitted flows, with the seed of their traffic. */
const reservations = fc
  .record({
    frame: fc.integer({ min: 2, max: 24 }),
    wishes: fc.array(
      fc.tuple(
        fc.nat(2),
        fc.subarray([0, 1, 2], { minLength: 1 }),
        fc.integer({ min: 1, max: 9 }),
        fc.integer({ min: 1, max: 5 }),
        fc.nat(3),
      ),
      { minLength: 1, maxLength: 12, size: "max" },
    ),
    seed: fc.nat(),
  })
  .map(({ frame, wishes, seed }) => {
    const flows = [];
    for (const [input, outputs, slots, burst, greed] of wishes) {
      const flow = flowOf(input, outputs, Math.min(slots, frame), burst, { conforms: greed > 0 });
      if (!firstRefused(layoutOf([...flows, flow], { frame }))) flows.push(flow);
    }
    return { frame, flows, seed };
  });

/** A conforming flow sends at random moments all that a (σ, ρ) bucket allows; the others flood. */
function drive(bench, seed, slots, afterArrivals = () => {}) {
  const { flows, frame } = bench.layout;
  const tokens = flows.map(({ burst }) => burst * frame);
  let draws = 0;
  for (let slot = 0; slot < slots; slot++) {
    for (const [index, flow] of flows.entries()) {
      const eagerness = [1, 0.5, 0.05][(seed + index) % 3];
      if (uniformAt(seed, draws++) < eagerness) {
        if (!flow.conforms) for (let cell = 0; cell < 2; cell++) bench.offer(index);
        else for (; tokens[index] >= frame; tokens[index] -= frame) bench.offer(index);
      }
      tokens[index] = Math.min(flow.burst * frame, tokens[index] + flow.slots);
    }
    afterArrivals();
    bench.core.serve();
  }
}

test("EDF-RR - shares 5, 3 and 2 of 10 give the paper's order", (t) => {
  t.deepEqual(
    frameOrder([5, 3, 2], 10).map((session) => session + 1),
    [1, 2, 1, 3, 1, 2, 1, 2, 1, 3],
  );
  t.deepEqual(frameOrder([1, 2], 10), [1, 0, 1]);
});

test("EDF-RR - every session gets its share, each cell between its release and its deadline", async (t) => {
  await holds(t, [fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1, maxLength: 8 })], (shares) => {
    const frame = shares.reduce((a, b) => a + b);
    const served = shares.map(() => 0);
    for (const [slot, session] of frameOrder(shares, frame).entries()) {
      const cell = served[session]++;
      assert.ok(
        slot * shares[session] >= cell * frame && slot * shares[session] < (cell + 1) * frame + shares[session],
      );
    }
    assert.deepEqual(served, shares);
  });
});

test("bounds - σ = 2 and 3 slots of 10 give 13.33 slots and 4 cells, and the other theorems their values", (t) => {
  const boundsOf = (discipline, flows) => {
    const layout = layoutOf(flows, { discipline });
    const legs = legsOf(layout);
    return [delayBound(layout, promiseOf(layout, legs, legs[0])), bufferBound(layout, legs, legs[0])].map((value) =>
      value.toFixed(2),
    );
  };
  const [video, other] = [flowOf(0, [1], 3, 2), flowOf(0, [1], 2, 1)];
  t.deepEqual(boundsOf("edf-rr", [video]), ["13.33", "4.00"]);
  t.deepEqual(boundsOf("edf-rr", [video, other]), ["10.00", "5.00"]);
  t.deepEqual(
    boundsOf("h-edf-rr", [video, other]),
    [(((2 + 2) * 5) / 3 + 2) * 2, 5].map((value) => value.toFixed(2)),
  );
  t.is(pathBound(video, 10, 2), 20);
});

test("theorems 1, 2, 4 and 5 - with conforming traffic no delay or buffer passes its bound", async (t) => {
  await holds(
    t,
    [reservations, fc.constantFrom("edf-rr", "h-edf-rr")],
    ({ frame, flows, seed }, discipline) => {
      const layout = layoutOf(
        flows.map((flow) => ({ ...flow, conforms: true })),
        { frame, discipline },
      );
      const bench = new Bench(layout);
      const { legs } = bench;
      drive(bench, seed, 300, () => {
        for (const leg of legs) {
          const cells = bufferOf(legs, leg).reduce((sum, { index }) => sum + bench.waiting[index].length, 0);
          assert.ok(cells <= bufferBound(layout, legs, leg), `${cells} cells`);
        }
      });
      for (const cell of bench.departures) {
        const bound = delayBound(layout, promiseOf(layout, legs, cell));
        assert.ok(cell.delay <= bound + 1e-9 && Math.abs(cell.bound - bound) < 1e-9, `${cell.delay} against ${bound}`);
      }
    },
    sized(120, 300),
  );
});

test("theorem 3 - under H-EDF-RR a conforming flow keeps its bound and loses nothing, beside greedy ones", async (t) => {
  await holds(
    t,
    [reservations],
    ({ frame, flows, seed }) => {
      const bench = new Bench(layoutOf(flows, { frame, bufferCells: 12 }));
      drive(bench, seed, 400);
      for (const leg of bench.legs.filter(({ flow }) => flows[flow].conforms)) {
        const bound = delayBound(bench.layout, promiseOf(bench.layout, bench.legs, leg));
        const delays = bench.departures.filter(({ index }) => index === leg.index).map(({ delay }) => delay);
        assert.ok(Math.max(...delays, ...bench.waiting[leg.index].map(({ arrived }) => 400 - arrived)) <= bound + 1e-9);
        assert.equal(bench.drops[leg.index], 0);
      }
    },
    sized(150, 400),
  );
});

test("measured σ - a flow that is burstier than it declared keeps the bound of the burst that it had", async (t) => {
  await holds(t, [reservations, fc.constantFrom("edf-rr", "h-edf-rr")], ({ frame, flows, seed }, discipline) => {
    const bench = new Bench(
      layoutOf(
        flows.map((flow) => ({ ...flow, conforms: true })),
        { frame, discipline, bufferCells: 4000 },
      ),
    );
    for (let slot = 0; slot < 300; slot++) {
      for (const flow of flows.keys()) {
        const draw = uniformAt(seed, slot * 16 + flow);
        for (let cell = draw < 0.01 ? 20 : draw < flows[flow].slots / frame ? 1 : 0; cell > 0; cell--)
          bench.offer(flow);
      }
      bench.core.serve();
    }
    for (const { delay, bound } of bench.departures) assert.ok(delay <= bound + 1e-9, `${delay} against ${bound}`);
  });
});

test("fabrics - each moves every cell once, within what its hardware could do", async (t) => {
  await holds(
    t,
    [reservations, fc.constantFrom(...MAKES)],
    ({ frame, flows, seed }, make) => {
      const bench = new Bench(layoutOf(flows, { frame, bufferCells: 5, ...make }));
      drive(bench, seed, 100);
      for (let slot = 0; slot < 200; slot++) bench.core.serve();
      assert.deepEqual([bench.waiting.flat(), bench.core.waitingCells], [[], 0]);
      const distinct = (keyOf) => new Set(bench.departures.map(keyOf)).size;
      assert.equal(
        distinct(({ slot, output }) => `${slot} ${output}`),
        bench.departures.length,
      );
      const sending = distinct(({ slot, input }) => `${slot} ${input}`);
      if (make.architecture === "voq") assert.equal(sending, bench.departures.length);
      if (make.architecture === "input-fifo")
        assert.equal(
          sending,
          distinct(({ slot, tag }) => `${slot} ${tag}`),
        );
      if (make.architecture === "poq") {
        const busy = new Set(bench.departures.map(({ slot, output }) => `${slot} ${output}`));
        for (const { arrived, slot, output } of bench.departures)
          for (let at = arrived; at < slot; at++) assert.ok(busy.has(`${at} ${output}`));
      }
      const copies = new Map();
      for (const { tag, slot, flow } of bench.departures)
        if (flows[flow].outputs.length > 1) copies.set(tag, [...(copies.get(tag) ?? []), slot]);
      assert.deepEqual(
        bench.spreads.map(({ slots }) => slots).sort(),
        [...copies.values()].map((slots) => slots.at(-1) - slots[0]).sort(),
      );
    },
    sized(120, 300),
  );
});

/** Every input gets a cell for a random output in every slot. Its buffers overflow alike, so it stays uniform. */
function saturatedThroughput(architecture, ports, slots) {
  const all = Array.from({ length: ports }, (_, port) => port);
  const flows = all.flatMap((input) => all.map((output) => flowOf(input, [output], 1)));
  const layout = layoutOf(flows, { architecture, discipline: "fifo", ports, frame: ports, bufferCells: slots });
  let sent = 0;
  const core = new CellSwitch(layout, 0, { stored() {}, dropped() {}, spread() {}, departed: () => sent++ });
  for (let slot = 0; slot < slots; slot++) {
    for (const input of all) core.accept(input * ports + Math.floor(uniformAt(1, slot * ports + input) * ports));
    core.serve();
  }
  return sent / ports / slots;
}

test("saturation - input FIFOs block at 75% with two ports and near 58.6% with many; the others do not", (t) => {
  near(t, saturatedThroughput("input-fifo", 2, 20_000), 0.75, 0.01);
  const many = saturatedThroughput("input-fifo", 30, 1500);
  t.true(many > 0.586 && many < 0.605, `${many}`);
  t.true(saturatedThroughput("poq", 8, 10_000) > 0.99);
  t.true(saturatedThroughput("voq", 8, 10_000) > 0.96);
});

test("disciplines - fifo lets a greedy flow through, round robin splits by input, and EDF-RR by reservation", (t) => {
  const flows = [flowOf(0, [2], 5), flowOf(0, [2], 3), flowOf(1, [2], 2)];
  const sharesOf = (discipline) => {
    const bench = new Bench(layoutOf(flows, { discipline, bufferCells: 9000 }));
    for (let slot = 0; slot < 1000; slot++) {
      for (const flow of [0, 1, 1, 1, 2]) bench.offer(flow);
      bench.core.serve();
    }
    return flows.map((_, index) => bench.departures.filter(({ flow }) => flow === index).length);
  };
  t.deepEqual(["fifo", "round-robin", "edf-rr", "h-edf-rr"].map(sharesOf), [
    [200, 600, 200],
    [125, 375, 500],
    [200, 600, 200],
    [500, 300, 200],
  ]);
});

test("port smoothing - holds bulk cells back, so that a FIFO's real-time cells do not queue", (t) => {
  const outcomeOf = (smoothed, adaptive, keys = {}) => {
    const layout = layoutOf([flowOf(0, [2], 4), flowOf(1, [2], 1, 1, { smoothed })], { discipline: "fifo" });
    const setup = { keys: { preset: "link", changes: [], ...keys }, adaptive, slotNs: 500e3, cellBytes: 64 };
    const bench = new Bench(layout, smoothed ? new PortSmoothing(layout, setup, 0) : undefined);
    for (let slot = 0; slot < 5000; slot++) {
      if (slot % 5 < 2) bench.offer(0);
      bench.offer(1);
      bench.core.serve();
    }
    const [realtime, bulk] = [0, 1].map((index) => bench.departures.filter(({ flow }) => flow === index));
    return { worst: Math.max(...realtime.map(({ delay }) => delay)), share: bulk.length / 5000 };
  };
  const adaptive = outcomeOf(true, true);
  t.true(outcomeOf(false).worst > 60);
  t.true(adaptive.worst < 15 && adaptive.share > 0.45, JSON.stringify(adaptive));
  near(t, outcomeOf(true, false, { bitsPerSecond: 256e3 }).share, 0.25, 0.01);
});
