// Whole runs of one camera: sources and detectors.
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodePicture } from "../../../../agent/workloads/ar/pictures.js";
import { arOn, OFFLOADED, rowsOf, sceneFrame, sceneOf } from "../../../support/ar.js";
import { testWith, timed } from "../../../support/needs.js";
import { ROOT, SHARED, scratch } from "../../../support/paths.js";
import { exampleWith } from "../../../support/plans.js";
import { near } from "../../../support/property.js";
import { User } from "../../../support/rtbed.js";
import { IS_FULL, sized } from "../../../support/size.js";
import test from "../../../support/test.js";

/** Stands in for a V4L2 camera that gives 10 frames a second, whatever it is asked for. /dev/video1 fails after 2 s. */
const FAKE_CAMERA = `#!/bin/sh
PATH=\${PATH#*:}
case "$*" in
*"-f v4l2"*video0*) shift 11; exec ffmpeg -v error -re -f lavfi -i testsrc=rate=10 "$@" ;;
*"-f v4l2"*video1*) shift 11; exec ffmpeg -v error -re -f lavfi -i testsrc=rate=10:duration=2 "$@" ;;
esac
exec ffmpeg "$@"
`;

const tools = scratch();
const user = new User({ PATH: `${tools}:${process.env.PATH}` });
const TWO = { nodes: { handheld: 1, server: 1 } };
const SMALL = { size: "320x240", fps: 10 };
const roleOf = (run, role, workload = "ar") => run.roles.find((one) => one.role === role && one.workload === workload);

test.before(() => {
  writeFileSync(join(tools, "ffmpeg"), FAKE_CAMERA);
  chmodSync(join(tools, "ffmpeg"), 0o755);
  return user.up(["--local", "2"]);
});
test.after.always(() => user.rtbed("down"));

testWith("apriltag", "timing")(
  "ar - offloaded frames are found, drawn on and shown, and their time adds up",
  async (t) => {
    const parameters = { on: OFFLOADED, frames: 12, queue: 8, source: { fps: 10 }, detector: { library: "apriltag" } };
    const { code, err, run } = await user.measure(
      arOn({ ...parameters, display: { keep: 3 } }, { ...TWO, warmup: "300ms" }),
    );
    t.is(code, 0, err);
    const names = [
      "frames_captured",
      "frames_shown",
      "frames_missed",
      "markers",
      "recall",
      "false_markers",
      "screen_bytes",
    ];
    t.deepEqual(
      names.map((name) => run.value(name)),
      [12, 12, 0, 48, 1, 0, 12 * 640 * 480 * 4],
    );
    near(t, run.value("frame_rate"), 10, 1e-9);
    t.true(run.value("corner_error") < 0.2 && run.value("corner_error_peak") < 0.5 && run.value("pose_error") < 0.5);
    t.deepEqual([run.metric("recall").source, run.metric("frame_latency").source], ["modelled", "measured"]);
    const parts = ["stage_time", "queue_time", "link_time"].flatMap((name) => run.all(name));
    t.is(parts.length, 11);
    near(
      t,
      parts.reduce((sum, { mean }) => sum + mean, 0),
      run.metric("frame_latency").mean,
      0.1,
    );
    t.like(roleOf(run, "detect").details, {
      detector: "apriltag",
      chain: "luma (yuv420/gray), apriltag (gray/markers)",
    });

    const files = join(run.dir, roleOf(run, "display").folder, "files");
    t.deepEqual(
      readdirSync(files),
      [0, 4, 8].map((frame) => `camera-0-frame-00000${frame}.png`),
    );
    const { rgba, width } = decodePicture(readFileSync(join(files, "camera-0-frame-000004.png")));
    for (const { x0, y0 } of rowsOf(run, "markers").filter(({ frame }) => frame === 4)) {
      const around = [-1, 0, 1].flatMap((y) =>
        [-1, 0, 1].map((x) => 4 * (Math.floor(y0 + y) * width + Math.floor(x0 + x))),
      );
      t.true(
        around.some((at) => rgba[at + 1] > 220 && rgba[at] < 80),
        "the cube's green foot is on the corner",
      );
    }
  },
);

timed("ar - pictures of all kinds pass through js-aruco2 when that is named, to a 16-bit screen", async (t) => {
  const source = { images: join(ROOT, "test/pictures"), fps: 20, format: "gray" };
  const parameters = {
    frames: 10,
    queue: 8,
    source,
    detector: { library: "js-aruco2" },
    display: { format: "rgb565" },
  };
  const { code, err, run } = await user.measure(arOn(parameters));
  t.is(code, 0, err);
  t.is(
    new Set(
      rowsOf(run, "markers")
        .filter(({ id }) => id === 0)
        .map(({ frame }) => frame),
    ).size,
    10,
  );
  t.like(roleOf(run, "detect").details, {
    detector: "js-aruco2",
    chain: "expand (gray/rgba), js-aruco2 (rgba/markers)",
  });
  t.deepEqual([run.value("screen_bytes"), run.all("recall")], [10 * 97 * 81 * 2, []]);
});

testWith(
  "shared",
  "apriltag",
  sized("timing", "quiet"),
)("ar - all 47 listed markers of the photographs are found in each pass, within a pixel", async (t) => {
  const folder = join(SHARED, "data/apriltag");
  const file = join(SHARED, "examples/ar.yaml");
  const example = exampleWith(file);
  Object.assign(example.workloads.ar, { frames: 6, queue: 8 }).source.images = folder;
  const { code, err, run } = await user.measure(sized(example, file));
  t.is(code, 0, err);
  const lists = readdirSync(folder)
    .filter((name) => name.endsWith(".txt"))
    .map((name) =>
      readFileSync(join(folder, name), "utf8")
        .trim()
        .split("\n")
        .map((line) => line.match(/[\d.]+/g).map(Number)),
    );
  const [frames, markers] = [rowsOf(run, "frames"), rowsOf(run, "markers")];
  if (IS_FULL) t.true(frames.length >= 27);
  else t.is(frames.length, 6);
  for (const { frame, markers: count } of frames) {
    const matches = ([id, ...corners], row) =>
      row.frame === frame &&
      row.id === id &&
      [0, 1, 2, 3].every((k) => Math.hypot(row[`x${k}`] - corners[2 * k], row[`y${k}`] - corners[2 * k + 1]) < 1);
    t.is(count, lists[frame % 3].length);
    t.true(lists[frame % 3].every((listed) => markers.some((row) => matches(listed, row))));
  }
});

testWith("ffmpeg", "timing")("ar - a video loops whatever its name, and a device keeps its own pace", async (t) => {
  const scene = sceneOf({}, { width: 320, height: 240 });
  const input = Buffer.concat([0, 1, 2].map((second) => sceneFrame(scene, 1, second).pixels.subarray(0, 320 * 240)));
  const name = "-y http:clip %d;'.mkv";
  const raw = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", "320x240", "-r", "10", "-i", "-"];
  execFileSync("ffmpeg", ["-v", "error", ...raw, "-c:v", "ffv1", `file:${join(user.dir, name)}`], { input });
  const live = { type: "ar", source: { device: "/dev/video0", size: "161x121", fps: 30 } };
  const keys = { duration: "1500ms", workloads: { live } };
  const { code, err, run } = await user.measure(
    arOn({ queue: 8, source: { video: name, size: "641x481", fps: 10 } }, keys),
  );
  t.is(code, 0, err);
  const firsts = rowsOf(run, "markers").filter(({ id }) => id === 0);
  const xOf = (frame) => firsts.find((row) => row.frame === frame).x0;
  t.true(xOf(0) === xOf(3) && xOf(1) === xOf(13) && xOf(0) !== xOf(1));
  near(t, run.value("frames_captured", { workload: "live" }), 15, 0.3);
});

testWith("ffmpeg")(
  "ar - a bad video, a playlist, a missing node or an inadmissible budget makes the run invalid",
  async (t) => {
    writeFileSync(join(user.dir, "bad.mp4"), "no video");
    writeFileSync(join(user.dir, "list.mp4"), "ffconcat version 1.0\nfile other.mkv\n");
    const video = (file) => ({ type: "ar", frames: 1, source: { video: file } });
    const opening = await user.measure({
      nodes: { board: 1 },
      workloads: { bad: video("bad.mp4"), list: video("list.mp4") },
    });
    t.is(opening.run.verdict, "invalid");
    t.regex(opening.run.reasons[0], /no frame from the video "bad.mp4": .*Invalid data/);
    t.regex(opening.run.reasons[1], /no frame from the video "list.mp4": .*not on whitelist/);
    const display = { budget: { bytes: "8GiB", window: "1ms" } };
    const { code, run } = await user.measure(
      arOn({ frames: 1, source: SMALL, display, placement: { detect: { node: "pi-9" } } }),
    );
    t.is(code, 3);
    t.regex(
      run.reasons.join(),
      /names the node "pi-9" for detect, whose group has n1.*budget of camera 0 is not admitted/,
    );
  },
);

testWith("ffmpeg", "timing")("ar - a device that fails makes the run invalid", async (t) => {
  const { run } = await user.measure(arOn({ source: { ...SMALL, device: "/dev/video1" } }, { duration: "2s" }));
  t.is(run.verdict, "invalid");
  t.regex(run.reasons.join(), /ffmpeg ended during the run/);
});
