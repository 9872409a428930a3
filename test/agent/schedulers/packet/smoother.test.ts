import assert from "node:assert/strict";
import fc from "fast-check";
import { PAPER_SETTINGS, Smoother, settingsFor } from "../../../../agent/schedulers/packet/smoother.js";
import { PlannedSmoother, planSmoothing } from "../../../../agent/schedulers/packet/smoothing-plan.js";
import { holds, near } from "../../../support/property.js";
import test from "../../../support/test.js";

const MS = 1e6;
const LINK = { bitsPerSecond: 20e6, frameBytes: 1514, sharers: 1, signalPeriodNs: 10 * MS };

/** The bit/s that a greedy sender gets through from `fromNs` to `toNs`. */
function rateOf(smoother, fromNs, toNs, packetBytes = 1514) {
  let bytes = 0;
  for (let timeNs = fromNs; timeNs < toNs; timeNs += 50e3) {
    smoother.advance(timeNs);
    for (; smoother.creditBytes > 0; bytes += packetBytes) smoother.spend(packetBytes);
  }
  return (bytes * 8e9) / (toNs - fromNs);
}

test("smoother - the paper's limits are 4.037 and 0.242 Mbit/s", (t) => {
  near(t, rateOf(new Smoother(PAPER_SETTINGS, 0, 0), 0, 3e9), 4.037e6, 0.001);
  near(t, rateOf(new Smoother({ ...PAPER_SETTINGS, stepNs: 0 }, 0, 1e9), 0, 3e9), 0.242e6, 0.002);
});

test("smoother - goes from RPmax to RPmin in 470 ticks, however unevenly it is called", (t) => {
  for (const stepMs of [1, 7, 67]) {
    const smoother = new Smoother(PAPER_SETTINGS, 0, 50 * MS);
    for (let ms = 0; ms <= 469; ms += stepMs) smoother.advance(ms * MS);
    near(t, smoother.periodNs, 3.1 * MS, 1e-9);
    smoother.advance(470 * MS);
    near(t, smoother.periodNs, 3 * MS, 1e-9);
  }
});

test("smoother - congestion empties the credit, doubles once in alpha, and stops the shrinking", (t) => {
  const smoother = new Smoother(PAPER_SETTINGS, 0, 0);
  smoother.advance(0);
  const periodsAfter = (times) =>
    times.map((ms) => {
      smoother.congest(ms * MS);
      t.true(ms > 0 || smoother.creditBytes === 0);
      smoother.advance(ms * MS);
      return smoother.periodNs / MS;
    });
  t.deepEqual(periodsAfter([0, 1, 9, 10, 20, 30, 40, 50]), [6, 6, 6, 12, 24, 48, 50, 50]);
  smoother.advance(70 * MS);
  near(t, smoother.periodNs, 49 * MS, 1e-9);
});

test("smoother - debt is carried over, so no packet size beats the limit", async (t) => {
  await holds(
    t,
    [fc.integer({ min: 60, max: 9000 })],
    (packetBytes) => {
      const rate = rateOf(new Smoother(PAPER_SETTINGS, 0, 0), 0, 3e9, packetBytes);
      assert.ok(Math.abs(rate - 4.0373e6) <= (packetBytes * 8) / 3 + 100, `${rate}`);
    },
    30,
  );
});

test("smoother - the defaults follow the link: near its rate if adaptive, a share of it if fixed", (t) => {
  for (const bitsPerSecond of [1e6, 20e6, 1e9]) {
    const link = { ...LINK, bitsPerSecond, sharers: 4 };
    near(t, rateOf(new Smoother(settingsFor(link, true), 0, 0), 0, 3e9), 0.95 * bitsPerSecond, 0.01);
    near(t, rateOf(new Smoother(settingsFor(link, false), 0, 0), 0, 9e9), 0.2 * bitsPerSecond, 0.01);
  }
});

test("smoother - a rate far below the link's goes out a frame at a time", (t) => {
  for (const adaptive of [false, true]) {
    const [{ settings }] = planSmoothing({ preset: "link", bitsPerSecond: 1e6, changes: [] }, adaptive, {
      ...LINK,
      bitsPerSecond: 10e9,
    });
    t.like(settings, { depthBytes: 1514, minPeriodNs: 12_112_000 });
  }
});

test("smoother - each change holds from its time on, on top of the earlier ones", (t) => {
  const changes = [
    { atNs: 1e9, minPeriodNs: MS },
    { atNs: 2e9, depthBytes: 3028 },
    { atNs: 3e9, bitsPerSecond: 1e6 },
  ];
  const smoother = new PlannedSmoother(
    planSmoothing({ preset: "link", bitsPerSecond: 5e6, changes }, false, LINK),
    0,
    LINK,
  );
  for (const [second, expected] of [5e6, 12.112e6, 24.224e6, 1e6].entries()) {
    near(t, rateOf(smoother, second * 1e9, (second + 1) * 1e9), expected, 0.03);
  }
  t.deepEqual(planSmoothing({ preset: "paper", changes: [] }, true, LINK)[0].settings, PAPER_SETTINGS);
  t.throws(() => planSmoothing({ preset: "paper", maxPeriodNs: MS, changes: [] }, true, LINK), { message: /rp_max/ });
});
