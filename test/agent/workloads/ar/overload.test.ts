// Whole runs of one camera on a node that is too busy.
import { arOn, totalOf } from "../../../support/ar.js";
import { sharedLab } from "../../../support/lab.js";
import { alone, CPUS, testWith } from "../../../support/needs.js";

const user = sharedLab();

alone("ar - an overloaded detector drops the oldest frames, and latency stays short", async (t) => {
  const source = { size: "1280x960", fps: 100, format: "gray", scene: { markers: 30 } };
  const { code, err, run } = await user.measure(
    arOn({ source, detector: { decimate: 1 }, display: { keep: 0 } }, { duration: "1s" }),
  );
  t.is(code, 0, err);
  t.true(run.value("frames_dropped", { stage: "detect", cause: "queue" }) > 10);
  t.deepEqual(
    [run.value("frames_missed"), 100 - run.value("frames_shown")],
    new Array(2).fill(totalOf(run, "frames_dropped")),
  );
  t.true(run.metric("queue_time", { stage: "detect" }).p50 < run.metric("stage_time", { stage: "detect" }).p50);
});

testWith(
  "full",
  "realtime",
  "quiet",
)("ar - under CPU stress, fifo gives a lower latency than other", async (t) => {
  const load = { type: "stress", on: "board", cpu: 4 * CPUS.length };
  const keys = { duration: "1s", sweep: { policy: ["other", "fifo"] }, workloads: { load } };
  const { code, err, runs } = await user.measure(arOn({ source: { fps: 10 }, scheduler: { policy: "$policy" } }, keys));
  t.is(code, 0, err);
  const [other, fifo] = runs.map((run) => run.metric("frame_latency").p50);
  t.true(fifo < other * 0.7, `${fifo} against ${other}`);
});
