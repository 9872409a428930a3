// Video files and V4L2 cameras, as raw frames from ffmpeg.
import { spawn } from "node:child_process";
import { closeSync } from "node:fs";
import { join } from "node:path";
import { BoundedLog } from "../../../base/bounded-log.js";
import { runTool, toolEnvironment } from "../../../base/commands.js";
import { messageOf, UnfitError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { holdsWithin } from "../../../base/wait.js";
import { openPipe, waitingBytes } from "../../host/pipe.js";
import type { RoleContext } from "../program.js";
import type { ArParameters } from "./parameters.js";
import { ofCamera } from "./pipeline.js";
import type { Feed } from "./source-keys.js";

type Filmed = Feed & { kind: "video" | "device" };

export const FFMPEG_LOG = "ffmpeg.log";
const FIRST_FRAME_LIMIT_MS = 20_000;

/** Those that hold their pictures themselves. A playlist could name any other file of the node. */
const CONTAINERS = "mov,matroska,avi,mpegts,mpeg,flv,ogg,asf,ivf,nut,yuv4mpegpipe,gif,h264,hevc,mjpeg,jpeg_pipe";

/** A video has the name of its digest, and a device's path has been checked, so neither is an option or a protocol. */
function argumentsFor(
  feed: Filmed,
  { parameters, place, inputFolder }: RoleContext<ArParameters>,
  help: string,
): string[] {
  const { width, height } = feed.size;
  const fps = (1e9 / ofCamera(parameters.source.periodsNs, place)).toFixed(3);
  const input =
    feed.kind === "video"
      ? [
          "-protocol_whitelist",
          "file",
          "-format_whitelist",
          CONTAINERS,
          "-stream_loop",
          "-1",
          "-i",
          `file:${join(inputFolder, feed.file)}`,
        ]
      : ["-f", "v4l2", "-framerate", fps, "-video_size", `${width}x${height}`, "-i", feed.path];
  const filters = [
    ...(feed.kind === "video" ? [`fps=${fps}`] : []),
    `scale=${width}:${height}:force_original_aspect_ratio=decrease:out_range=full:out_color_matrix=bt601`,
    // Padding rounds an odd size down while the chroma is subsampled.
    "format=yuvj444p",
    `pad=${width}:${height}:-1:-1`,
  ];
  return [
    ...["-nostdin", "-loglevel", "error", ...input, "-map", "0:v:0", "-vf", filters.join(",")],
    // Or ffmpeg would repeat a slow camera's frames. The option has another name before version 5.1.
    ...[help.includes("-fps_mode") ? "-fps_mode" : "-vsync", "passthrough"],
    ...["-pix_fmt", parameters.source.format === "gray" ? "gray" : "yuvj420p", "-f", "rawvideo", "pipe:1"],
  ];
}

/** ffmpeg ends at its first write to a closed pipe, but one that waits for a stalled camera would keep the device. */
function boundToParent(): string[] {
  const prefix = ["setpriv", "--pdeathsig", "KILL"] as const;
  try {
    runTool(...prefix, "true");
    return [...prefix];
  } catch {
    return [];
  }
}

/** Gives the pipe once the first frame has begun to come. Throws UnfitError. */
export async function startFfmpeg(feed: Filmed, context: RoleContext<ArParameters>): Promise<number> {
  let help: string;
  try {
    help = runTool("ffmpeg", "-hide_banner", "-h", "long");
    context.record("ffmpeg", /version (\S+)/.exec(runTool("ffmpeg", "-version"))?.[1] ?? "unknown");
  } catch (error) {
    throw new UnfitError(
      `${messageOf(error)}. A ${feed.kind} needs it on the camera's node: "sudo apt install ffmpeg".`,
    );
  }
  const [program, ...args] = [...boundToParent(), "ffmpeg", ...argumentsFor(feed, context, help)];
  const { reading, writing } = openPipe();
  const child = spawn(program!, args, {
    env: toolEnvironment(),
    stdio: ["ignore", writing, "pipe"],
  });
  closeSync(writing);
  const log = new BoundedLog(join(context.outputFolder, FFMPEG_LOG));
  let said = "";
  let ended = false;
  child.stderr!.on("data", (data: Buffer) => {
    log.write(data);
    said = `${said}${data}`.slice(-500);
  });
  for (const event of ["error", "close"]) {
    child.on(event, () => {
      ended = true;
    });
  }
  await holdsWithin(() => ended || waitingBytes(reading) > 0, FIRST_FRAME_LIMIT_MS);
  if (waitingBytes(reading) > 0) return reading;
  child.kill("SIGKILL");
  const last = said
    .trim()
    .split("\n")
    .slice(-2)
    .join("; ")
    .replaceAll(/file:\S+: /g, "");
  throw new UnfitError(
    `ffmpeg got no frame from the ${feed.kind} ${quote(feed.path)}: ${last || (ended ? "it holds none" : "none came in time")}`,
  );
}
