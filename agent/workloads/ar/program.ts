import type { Program, RoleProgram, ThreadWork } from "../program.js";
import type { ArParameters } from "./parameters.js";
import type { Stage } from "./pipeline.js";
import { openStation, type Station, type StationContext } from "./station.js";
import { filmingNs } from "./timetable.js";

type Part = new (context: StationContext) => ThreadWork;

/** Each thread loads only its own code. */
const PARTS = {
  camera: async (): Promise<Part> => (await import("./camera.js")).Camera,
  reception: async (): Promise<Part> => (await import("./reception.js")).Reception,
  displayReception: async (): Promise<Part> => (await import("./reception.js")).DisplayReception,
  relay: async (): Promise<Part> => (await import("./worker.js")).Relay,
  display: async (): Promise<Part> => (await import("./display.js")).Display,
};

/** `parts` are the stage's inlet and its worker. */
function stage(name: Stage, ...parts: (() => Promise<Part>)[]): RoleProgram<ArParameters, Station> {
  return {
    async open(context) {
      const opened = openStation(name, context);
      const { feed } = context.parameters.source;
      if (name === "camera" && (feed.kind === "video" || feed.kind === "device")) {
        opened.shared.pipe = await (await import("./ffmpeg.js")).startFfmpeg(feed, context);
      }
      return opened;
    },
    async thread(context) {
      const work = new (await parts[context.index]!())(context);
      return Object.assign(work, { lengthNs: filmingNs(context) });
    },
  };
}

export const program: Program<ArParameters> = {
  camera: stage("camera", PARTS.camera, PARTS.relay),
  detect: stage("detect", PARTS.reception, PARTS.relay),
  overlay: stage("overlay", PARTS.reception, PARTS.relay),
  display: stage("display", PARTS.displayReception, PARTS.display),
};
