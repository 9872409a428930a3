import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import fc from "fast-check";
import { cpuTicks } from "../../../../agent/host/cpu-times.js";
import { admit, ByteBudget } from "../../../../agent/workloads/ar/budget.js";
import { History } from "../../../../agent/workloads/ar/history.js";
import { LoadMeter } from "../../../../agent/workloads/ar/load-meter.js";
import { FRAMES_AT_LEVEL, isSent, Quality } from "../../../../agent/workloads/ar/quality.js";
import { Router, staysAsDealt } from "../../../../agent/workloads/ar/routing.js";
import { pause } from "../../../../base/wait.js";
import { CPUS, timed } from "../../../support/needs.js";
import { holds, near } from "../../../support/property.js";
import test from "../../../support/test.js";

test("budget - three reservations of 0.3072 pass the utilisation test, and the third fails the rate-monotonic one", (t) => {
  const reservations = [40, 20, 10].map((ms) => ({ bytes: 30_720 * ms, windowNs: ms * 1e6 }));
  const [plain, monotonic] = ["utilisation", "rate-monotonic"].map((kind) => admit(reservations, 0.1, kind));
  t.deepEqual([plain.admitted, monotonic.admitted], [3, 2]);
  near(t, plain.utilisation, 0.9216, 1e-9);
  near(t, monotonic.limit, 0.7798, 1e-4);
  t.is(admit([...reservations, reservations[0]], 0.1, "utilisation").admitted, 3);
});

test("budget - the window slides, and a refused write costs nothing", (t) => {
  const budget = new ByteBudget({ bytes: 1000, windowNs: 10 });
  const writes = Object.entries({ 0: 400, 6: 500, 9: 200, 10: 500, 12: 100 });
  t.deepEqual(
    writes.map(([time, bytes]) => budget.grant(Number(time), bytes)),
    [true, true, false, true, false],
  );
  t.false(budget.grant(100, 1001));
});

test("budget - a write is granted just when its window has room, and that time is foreseen", (t) =>
  holds(t, [fc.array(fc.tuple(fc.nat(8), fc.integer({ min: 1, max: 100 })), { maxLength: 60 })], (writes) => {
    const budget = new ByteBudget({ bytes: 100, windowNs: 10 });
    const grants = [];
    const fits = (time, bytes) =>
      grants.filter(([at]) => at > time - 10).reduce((sum, [, one]) => sum + one, bytes) <= 100;
    let time = 0;
    for (const [gap, bytes] of writes) {
      time += gap;
      const earliest = budget.earliestNs(time, bytes);
      assert.ok(fits(earliest, bytes) && (earliest === time || !fits(earliest - 1, bytes)));
      assert.equal(budget.grant(time, bytes), fits(time, bytes));
      if (fits(time, bytes)) grants.push([time, bytes]);
    }
  }));

test("feedback - the levels send 1, 5, 7, 10, 12 and 15 frames, with one B in each gap before any has two", (t) => {
  t.deepEqual(FRAMES_AT_LEVEL, [1, 5, 7, 10, 12, 15]);
  for (let level = 1; level <= 5; level++) {
    const gaps = [0, 3, 6, 9, 12].map((anchor) => [1, 2].filter((after) => isSent(level, 30 + anchor + after)).length);
    t.true(Math.max(...gaps) - Math.min(...gaps) <= 1);
    t.true([0, 3, 6, 9, 12].every((anchor) => isSent(level, anchor)));
  }
});

test("feedback - it falls to what got through, ignores older rounds, and rises after clean ones", (t) => {
  const quality = new Quality(2);
  const after = (...round) => {
    quality.judge(...round);
    return quality.level;
  };
  t.deepEqual([after(5, 15, 15), after(5, 15, 14), after(4, 8, 0), after(4, 0, 0)], [5, 4, 2, 2]);
  t.deepEqual([after(2, 7, 7), after(2, 7, 7), after(3, 10, 10), after(3, 10, 10)], [2, 3, 3, 4]);
  t.deepEqual([after(4, 0, 0), after(0, 0, 0)], [0, 0]);
});

const nodes = (...names) => names.map((node, index) => ({ node, machine: node, position: { x: 10 * index, y: 1 } }));
const SERVERS = nodes("a", "b");

function routerOf(choices, keys = {}) {
  const candidates = [SERVERS, SERVERS, nodes("hand")];
  return new Router({
    camera: 0,
    node: "hand",
    choices,
    candidates,
    walk: [],
    margin: 0.15,
    holdNs: 500e6,
    startNs: 0,
    ...keys,
  });
}

/** The detector's place every 100 ms, where each node reports what `loadOf` gives, or nothing. */
function placesUnder(router, loadOf, steps = 30) {
  return Array.from({ length: steps }, (_, step) => {
    for (const place of [0, 1]) if (loadOf(place, step)) router.hear(0, place, ...loadOf(place, step), step * 100e6);
    router.choose(step * 100e6);
    return router.route[0];
  });
}

test("routing - nearest follows the walk, and the overlay follows its detector", (t) => {
  const walk = [0, 10, 0].map((x, index) => ({ atNs: (index + 1) * 1e9, x, y: 0 }));
  const router = routerOf(["nearest", "same-host", "any"], { walk });
  const routes = [-1, 1.49, 1.51, 2.5, 2.51, 99].map((seconds) => [
    router.choose(seconds * 1e9),
    router.route.join(""),
  ]);
  t.deepEqual(routes.map(String), ["false,000", "false,000", "true,110", "false,110", "true,000", "false,000"]);
});

test("routing - least-loaded moves once a load has lasted, and never for a small or a brief one", (t) => {
  const router = (keys) => routerOf(["least-loaded", "any", "any"], keys);
  const onFirst = (load) => (place, step) => (place === 0 ? load(step) : [0, 0]);
  t.is(
    placesUnder(
      router(),
      onFirst((step) => [step >= 10 ? 0.5 : 0, 0]),
    ).indexOf(1),
    15,
  );
  t.is(
    placesUnder(
      router(),
      onFirst(() => [0, 0.9]),
    ).indexOf(1),
    5,
    "other work than frames",
  );
  t.is(
    placesUnder(
      router(),
      onFirst((step) => step < 3 && [0, 0]),
    ).indexOf(1),
    18,
    "silence",
  );
  t.is(
    placesUnder(
      router({ camera: 2 }),
      onFirst(() => [0.5, 0]),
    ).indexOf(1),
    15,
    "a later camera waits longer",
  );
  t.false(
    placesUnder(
      router(),
      onFirst(() => [0.1, 0]),
    ).includes(1),
  );
  t.false(
    placesUnder(
      router(),
      onFirst((step) => [step % 5 === 0 ? 0 : 0.9, 0]),
    ).includes(1),
  );
  t.false(placesUnder(router(), (place) => place === 0 && [0.9, 0], 60).includes(1), "never to a silent node");
  const twins = SERVERS.map((server) => ({ ...server, machine: "one" }));
  t.false(
    placesUnder(
      router({ candidates: [twins, twins, twins] }),
      onFirst(() => [0, 0.9]),
    ).includes(1),
  );
});

test("routing - a named node is kept, and one that the stage lacks is refused", (t) => {
  t.deepEqual([...routerOf([{ node: "b" }, "any", "any"]).route], [1, 1, 0]);
  t.throws(() => routerOf(["any", { node: "c" }, "any"]), { message: /"c" for overlay, whose group has a, b/ });
});

test("routing - a stage that is planned to stay as dealt does", (t) => {
  const groups = [nodes("c0", "c1", "c2"), SERVERS, nodes("x", "y", "z")];
  const hop = fc.tuple(fc.constantFrom("any", "same-host", "nearest"), fc.constantFrom(...groups));
  return holds(t, [fc.tuple(hop, hop, hop), fc.nat(2), fc.nat(25)], (hops, camera, x) => {
    const [choices, candidates] = [0, 1].map((part) => hops.map((one) => one[part]));
    const { route } = routerOf(choices, { candidates, camera, node: `c${camera}`, walk: [{ atNs: 0, x, y: 0 }] });
    for (const [index, place] of route.entries()) {
      if (staysAsDealt(choices, index)) assert.equal(place, camera % candidates[index].length);
    }
  });
});

test("routing - a node's load counts its own CPUs alone, and waiting for a disk as idle", (t) => {
  const stat =
    "cpu  9 9 9 9 9 9 9 9 0 0\ncpu0 1 2 3 40 50 4 5 6 1 0\ncpu1 7 0 0 3 0 0 0 0 0 0\ncpu10 100 0 0 0 0 0 0 0 0 0\n";
  t.deepEqual(
    [cpuTicks([0], stat), cpuTicks([0, 1], stat)],
    [
      { busy: 21, all: 111 },
      { busy: 28, all: 121 },
    ],
  );
});

timed("routing - a busy process is background, unless it is the pipeline's own", async (t) => {
  const hog = spawn(process.execPath, ["-e", "for (;;);"], { timeout: 20_000 });
  t.teardown(() => hog.kill());
  const [foreign, own] = [[], [hog.pid]].map((pids) => new LoadMeter(new Int32Array(1), pids));
  for (let period = 0; period < 6; period++) {
    for (const meter of [foreign, own]) meter.measure();
    await pause(210);
  }
  t.true(foreign.background - own.background > 0.1 / CPUS.length, `${foreign.background} and ${own.background}`);
});

/** One letter a frame, 10 ms apart: s is shown 5 ms later, l is lost, and a capital is the first of a new route. */
function handoversOf(frames, level = 5) {
  const found = [];
  const history = new History((capturedNs, gapNs, lost) => found.push([capturedNs / 1e6, gapNs / 1e6, lost]));
  for (const [serial, letter] of [...frames].entries()) {
    history.add(serial * 10e6, level, /[A-Z]/.test(letter));
    if (/s/i.test(letter)) history.shown(serial, serial * 10e6 + 5e6);
  }
  history.finish();
  return found;
}

test("handovers - the gap and the loss span the frames around the change, however long the run", (t) => {
  t.deepEqual(handoversOf("slsSsl"), [[30, 10, 0]]);
  t.deepEqual(handoversOf("slLlss"), [[20, 40, 3]]);
  t.deepEqual(handoversOf("ssLl"), [[20, Number.NaN, 2]]);
  t.deepEqual(handoversOf("slLs", 1), [[20, 30, 0]], "withheld frames are not lost");
  t.deepEqual(handoversOf(`sS${"s".repeat(9000)}lS`), [
    [10, 10, 0],
    [90_030, 20, 1],
  ]);
});
