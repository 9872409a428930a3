// Whole runs across nodes: handovers, shared servers and screens, and links that change.

import { arOn, OFFLOADED, rowsOf, totalOf } from "../../../support/ar.js";
import { sharedLab } from "../../../support/lab.js";
import { testWith, timed } from "../../../support/needs.js";
import { until } from "../../../support/rtbed.js";

const user = sharedLab(4);
const SMALL = { size: "320x240", fps: 10 };
const APART = [{ x: 0 }, { x: 10 }];
const WALK = [
  { at: "0s", x: 0 },
  { at: "1900ms", x: 10 },
];

timed("ar - the server and the screen follow the user, and each handover loses at most two frames", async (t) => {
  const parameters = {
    on: { camera: "handheld", detect: "room", overlay: "room", display: "room" },
    source: SMALL,
    placement: { detect: "nearest", overlay: "same-host", display: "nearest" },
    positions: { detect: APART, display: [{ x: 0 }, { x: 15 }] },
    walk: WALK,
  };
  const { code, err, run } = await user.measure(arOn(parameters, { duration: "2s", nodes: { handheld: 1, room: 2 } }));
  t.is(code, 0, err);
  const frames = rowsOf(run, "frames");
  for (const { frame, detect, overlay, node } of frames) {
    t.deepEqual([detect, overlay, node], [frame < 10 ? 0 : 1, detect, frame < 15 ? "n2" : "n3"]);
  }
  t.like(run.metric("handovers"), { value: 2, source: "modelled" });
  t.true(run.value("handover_loss") <= 2);
  // The camera works these out from receipts, and the displays' own rows must agree.
  for (const { time, gap, lost } of rowsOf(run, "handovers")) {
    const [last, first] = [frames.findLast((row) => row.time < time), frames.find((row) => row.time >= time)];
    t.deepEqual(
      [gap, lost],
      [Math.max(0, first.time + first.latency - last.time - last.latency), first.frame - last.frame - 1],
    );
  }
  t.is(run.metric("handover_gap").count, 2);
});

testWith("full", "quiet")("ar - a camera leaves a server that another has loaded, and stays away", async (t) => {
  const parameters = {
    on: OFFLOADED,
    source: { fps: [8, 30], start: ["0s", "700ms"] },
    detector: { decimate: 1 },
    placement: { detect: ["least-loaded", { node: "n3" }], hold: "200ms" },
  };
  const { code, err, run } = await user.measure(
    arOn(parameters, { duration: "2500ms", nodes: { handheld: 2, server: 2 } }),
  );
  t.is(code, 0, err);
  t.deepEqual(
    run.all("handovers").map(({ value, source }) => `${value} ${source}`),
    ["1 measured", "0 measured"],
  );
  const [{ time, lost }] = rowsOf(run, "handovers");
  t.true(time > 900e6 && lost <= 2, `${lost} frames lost at ${time} ns`);
  t.is(rowsOf(run, "frames").findLast(({ camera }) => camera === "0").detect, 1);
  t.deepEqual(
    run.all("frame_latency").map(({ node, labels }) => [node, labels.camera].join()),
    ["n1,0", "n2,1"],
  );
});

timed("ar - a display budget holds a greedy camera to its share, and spares the other", async (t) => {
  const bytes = 4 * 160 * 120;
  const parameters = {
    on: { camera: "cameras", detect: "screen", overlay: "screen", display: "screen" },
    source: { size: "160x120", fps: [4, 40] },
    display: { budget: { mode: "$mode", bytes: `${2 * bytes}B`, window: "200ms" } },
  };
  const keys = { duration: "1s", nodes: { cameras: 2, screen: 1 }, sweep: { mode: ["drop", "defer"] } };
  const { code, err, runs } = await user.measure(arOn(parameters, keys));
  t.is(code, 0, err);
  for (const run of runs) {
    const greedy = rowsOf(run, "frames").filter(({ camera }) => camera === "1");
    t.true(greedy.length >= 7);
    t.true(greedy.length <= 2 * Math.ceil((greedy.at(-1).time + greedy.at(-1).latency) / 200e6));
    t.true(run.value("frames_dropped", { camera: "1", cause: "budget" }) >= 15);
    t.is(run.value("frames_dropped", { camera: "0", cause: "budget" }), 0);
    t.is(run.value("frames_deferred", { camera: "1" }) > 0, run.point.mode === "defer");
  }
});

const LINKED = { nodes: { handheld: 1, server: 1 }, lab: { link_rate: "100Mbit/s" } };
const limit = (node, rate) =>
  user.inside(node, "tc", ..."qdisc change dev eth0 root handle 1: tbf burst 3028 limit 3028 rate".split(" "), rate);

/** Starts a run, and gives a function that waits until so many seconds after its time zero. */
async function started(experiment) {
  const job = user.submit(experiment);
  const zero = Date.parse((await job.reached("measuring")).zero.time);
  return { result: job.result, at: (seconds) => until("the time", () => Date.now() >= zero + seconds * 1000) };
}

testWith("network", "timing")(
  "ar - feedback lowers what is sent while the link is slow, and raises it again",
  async (t) => {
    const parameters = { on: OFFLOADED, source: { size: "160x120", fps: 60 }, queue: 4, feedback: { raise_after: 1 } };
    const { result, at } = await started(arOn(parameters, { ...LINKED, duration: "7s" }));
    await at(0.3);
    limit("n1", "4Mbit");
    await at(3);
    limit("n1", "100Mbit");
    const { code, err, run } = await result;
    t.is(code, 0, err);
    const levels = (from, to) =>
      rowsOf(run, "captures").flatMap(({ time, level }) => (time >= from * 1e9 && time < to * 1e9 ? [level] : []));
    t.is(levels(0, 1)[0], 5);
    t.true(Math.min(...levels(1, 3)) <= 1, `${levels(1, 3)}`);
    t.true(Math.max(...levels(5, 7)) >= 4, `${levels(5, 7)}`);
    t.true(run.value("frames_dropped", { cause: "withheld" }) > 50);
  },
);

testWith("network", "timing")("ar - frames that a link loses, up to the very last, are all counted", async (t) => {
  const { result, at } = await started(arOn({ on: OFFLOADED, source: SMALL }, { ...LINKED, duration: "1500ms" }));
  await at(0.5);
  limit("n2", "5Mbit");
  // A frame's 80 packets come in a burst.
  user.inside("n2", "tc", ..."qdisc change dev eth0 parent 1:1 handle 10: pfifo limit 4".split(" "));
  const { code, err, run } = await result;
  t.is(code, 0, err);
  t.true(run.value("frames_dropped", { stage: "display", cause: "link" }) >= 3);
  t.is(run.value("frames_shown") + totalOf(run, "frames_dropped"), 15);
});

testWith("network", "timing")(
  "ar - frames that a slow old route delivers after a handover are dropped as stale",
  async (t) => {
    const placed = { placement: { detect: "nearest" }, positions: { detect: APART }, walk: WALK };
    const parameters = { on: OFFLOADED, source: { size: "160x120", fps: 20 }, ...placed };
    const { result, at } = await started(
      arOn(parameters, { ...LINKED, nodes: { handheld: 1, server: 2 }, duration: "1500ms" }),
    );
    await at(0);
    limit("n2", "1Mbit");
    const { code, err, run } = await result;
    t.is(code, 0, err);
    const stale = run.value("frames_dropped", { cause: "stale" });
    t.true(stale > 0 && run.value("handover_loss") >= stale);
    const shownAt = rowsOf(run, "frames").map(({ time, latency }) => time + latency);
    t.deepEqual(
      shownAt,
      shownAt.toSorted((a, b) => a - b),
    );
  },
);
