import { Frame, frameBytes } from "../../agent/workloads/ar/frame.js";
import { Scene } from "../../agent/workloads/ar/scene.js";
import { ScenePainter } from "../../agent/workloads/ar/scene-painter.js";

/** The default scene, but for what is given. */
export function sceneOf(settings = {}, size = { width: 640, height: 480 }, fieldDegrees = 60) {
  return new Scene({ markers: 4, motion: 1, tiltDegrees: 35, blur: 0.8, noise: 2, ...settings }, size, fieldDegrees);
}

export function sceneFrame(scene, seed, seconds, family = "tag36h11") {
  const frame = new Frame("yuv420", frameBytes("yuv420", [scene.size]));
  new ScenePainter(scene, family, "yuv420", seed).paint(frame, Math.round(seconds * 15), seconds);
  return frame;
}

/** An experiment of one pipeline, `ar`, on one node unless `on` and `nodes` say otherwise. */
export function arOn(parameters, keys = {}) {
  const { workloads, ...rest } = keys;
  return { nodes: { board: 1 }, ...rest, workloads: { ar: { type: "ar", on: "board", ...parameters }, ...workloads } };
}

export const OFFLOADED = { camera: "handheld", detect: "server", overlay: "server", display: "handheld" };

/** The raw rows of a table over all nodes, in the order of time, each with its node and labels. */
export function rowsOf(run, table) {
  return run.roles
    .flatMap(({ node, series }) =>
      series
        .filter((one) => one.table === table && one.samples)
        .flatMap((one) => run.rows(one).map((row) => ({ ...row, ...one.labels, node }))),
    )
    .sort((a, b) => a.time - b.time);
}

export const totalOf = (run, name, labels) => run.all(name, labels).reduce((total, { value }) => total + value, 0);
