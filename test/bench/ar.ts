// The augmented-reality pipeline on one node: its frame rate beside a bare loop over its detector, and its memory.
import { readFileSync } from "node:fs";
import { AprilTagDetector } from "../../agent/host/apriltag.js";
import { FAMILIES } from "../../agent/workloads/ar/families.js";
import { APRILTAG_LIBRARY } from "../../agent/workloads/ar/pipeline.js";
import { pause } from "../../base/wait.js";
import { obtainLibrary } from "../../controller/fleet/libraries.js";
import { arOn, sceneFrame, sceneOf } from "../support/ar.js";
import { User } from "../support/rtbed.js";
import { alternate, fixed, passed, verdict } from "./report.js";

const SECONDS = 5;
const PAIRS = 5;
/** The camera runs this much faster than the bare loop, so that the pipeline never waits for it. */
const SURPLUS = 1.05;

/** Frames a second of the detector alone, over frames that are already in memory. */
function bareRate(detector, frames) {
  const start = performance.now();
  let count = 0;
  for (; performance.now() - start < SECONDS * 1000; count++) {
    const { pixels, width, height } = frames[count % frames.length];
    detector.detect(pixels, width, height, () => {});
  }
  return (count * 1000) / (performance.now() - start);
}

async function withLab(work) {
  const user = await new User().up();
  try {
    await work(user);
  } finally {
    await user.rtbed("down");
  }
}

export async function arRate() {
  const library = await obtainLibrary(APRILTAG_LIBRARY, process.arch, { note: console.error });
  await withLab(async (user) => {
    for (const decimate of [1, 2]) {
      const settings = { family: "tag36h11", ...FAMILIES.tag36h11, decimate, refineEdges: decimate > 1 };
      const detector = new AprilTagDetector(library, settings);
      const run = (fps, duration) => {
        const keys = { source: { fps }, detector: { library: "apriltag", decimate } };
        return passed(user.run(arOn(keys, { duration, warmup: "1s" })));
      };
      // The very scene that the camera will paint.
      const { seed } = (await run(10, "100ms")).roles[0].threads[0];
      const frames = Array.from({ length: 50 }, (_, k) => sceneFrame(sceneOf(), seed | 0, (k * SECONDS) / 50));
      let fastest = bareRate(detector, frames);
      const theirs = () => {
        const rate = bareRate(detector, frames);
        fastest = Math.max(fastest, rate);
        return rate;
      };
      const ours = async () =>
        (await run(Math.min(240, Math.ceil(SURPLUS * fastest)), `${SECONDS}s`)).value("frame_rate");
      const result = await alternate(PAIRS, ours, theirs);
      verdict(
        `640x480, decimate ${decimate}: ${fixed(result.ours, 1)} frames/s, the bare loop ${fixed(result.theirs, 1)}: ` +
          `ratio ${fixed(result.ratio)} (${result.spread})`,
        "at least 0.85",
        result.ratio >= 0.85,
      );
    }
  });
}

const residentOf = ({ threads }) =>
  Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${threads[0].threadId}/status`, "utf8"))[1]) / 1024;

/** Each stage's highest resident size during the second thousand of 12,000 frames, and during the last. */
export async function arMemory() {
  const [frames, fps] = [12_000, 80];
  await withLab(async (user) => {
    const job = user.startRun(arOn({ frames, source: { fps }, detector: { library: "apriltag" } }), [], {
      limitMs: 300_000,
    });
    const { roles } = await job.reached("measuring");
    const start = performance.now();
    const peaksOver = async (first, end) => {
      const peaks = roles.map(() => 0);
      await pause(start + (first * 1000) / fps - performance.now());
      for (; performance.now() < start + (end * 1000) / fps; await pause(250)) {
        for (const [index, role] of roles.entries()) peaks[index] = Math.max(peaks[index], residentOf(role));
      }
      return peaks;
    };
    const [early, late] = [await peaksOver(1000, 2000), await peaksOver(frames - 1000, frames - 50)];
    const shown = (await passed(job.result)).value("frames_shown");
    verdict(`${shown} of ${frames} frames shown`, "at least 11,000", shown >= 11_000);
    for (const [index, { role }] of roles.entries()) {
      const ratio = late[index] / early[index];
      const figure = `${role} holds ${fixed(early[index], 1)} MiB, and ${fixed(late[index], 1)} MiB 10,000 frames later`;
      verdict(`${figure}: ratio ${fixed(ratio)}`, "at most 1.1", ratio <= 1.1);
    }
  });
}
