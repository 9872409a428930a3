// Whether the parameters fit the nodes and the time that the experiment gives them. Each check throws InputError.
import { InputError } from "../../../base/errors.js";
import { plural } from "../../../base/text.js";
import { formatQuantity } from "../../../proto/units.js";
import { frameBytes, SCREEN_BYTES } from "./frame.js";
import type { ArParameters } from "./parameters.js";
import { HOPS, STAGES } from "./pipeline.js";
import { MAX_CAMERAS } from "./source-keys.js";
import { camerasOf, filmingNs, mostPixels, type Setting, sizesOf, timetableOf } from "./timetable.js";

const MAX_FRAME_MEMORY_BYTES = 512 * 1024 * 1024;
const MAX_FRAMES = 1e9;

export function checkSetting(setting: Setting): void {
  checkLists(setting);
  checkTimes(setting);
  checkBytes(setting);
}

/** `groups` has each stage's. */
export function checkSameHost({ placement }: ArParameters, groups: Record<string, string>): void {
  for (const [index, hop] of HOPS.entries()) {
    const earlier = STAGES.slice(0, index + 1);
    if (placement[hop].includes("same-host") && !earlier.some((stage) => groups[stage] === groups[hop])) {
      throw new InputError(`gives ${hop} a group that no stage before it has, so it cannot be placed on the same host`);
    }
  }
}

function checkLists({ parameters, counts }: Setting): void {
  const { source, placement, positions, display } = parameters;
  const cameras = counts.camera!;
  if (cameras > MAX_CAMERAS) throw new InputError(`has ${cameras} cameras; the limit is ${MAX_CAMERAS}`);
  const lists = {
    "source.fps": source.periodsNs,
    "source.start": source.startsNs,
    "display.budget.bytes": display.budget?.bytes,
    "display.budget.window": display.budget?.windowsNs,
    ...Object.fromEntries(HOPS.map((hop) => [`placement.${hop}`, placement[hop]])),
  };
  for (const [key, { length } = [0]] of Object.entries(lists)) {
    if (length === 1 || length === cameras) continue;
    throw new InputError(`has ${length} values of ${key} for ${plural(cameras, "camera")}; give one, or one for each`);
  }
  for (const hop of HOPS) {
    const length = positions[hop]?.length ?? counts[hop]!;
    if (length === counts[hop]) continue;
    throw new InputError(
      `has ${plural(length, "point")} in positions.${hop} for ${plural(counts[hop]!, "node")}; give one for each`,
    );
  }
}

function checkTimes(setting: Setting): void {
  const { durationNs, drainNs } = setting.timeline;
  const needed = `needs ${formatQuantity(filmingNs(setting), "ns")} for its frames`;
  const timetables = camerasOf(setting).map((camera) => timetableOf(setting, camera));
  if (timetables.some(({ end }) => end === 0)) {
    throw new InputError(
      "has a camera whose first frame would come after the duration; lower source.start, or raise duration",
    );
  }
  if (
    durationNs > 0 &&
    timetables.some(({ offsetNs, periodNs, end }) => offsetNs + (end - 1) * periodNs >= durationNs)
  ) {
    throw new InputError(`${needed}, which is more than the duration; raise that, or remove it`);
  }
  if (durationNs === 0 && filmingNs(setting) >= drainNs) throw new InputError(`${needed}; raise time_limit`);
  if (timetables.some(({ first, end }) => (end - first) * timetables.length > MAX_FRAMES)) {
    throw new InputError("would capture over a billion frames; shorten the run");
  }
}

function checkBytes({ parameters, counts }: Setting): void {
  const { source, display, queue } = parameters;
  const screenBytes = mostPixels(parameters) * SCREEN_BYTES[display.format];
  const tooSmall = display.budget?.bytes.find((bytes) => bytes < screenBytes);
  if (tooSmall !== undefined) {
    throw new InputError(
      `has a display budget of ${tooSmall} bytes, which a frame of ${screenBytes} could never pass; raise it`,
    );
  }
  const heldBytes =
    counts.camera! * ((queue + display.keep + 2) * frameBytes(source.format, sizesOf(parameters)) + screenBytes);
  if (heldBytes > MAX_FRAME_MEMORY_BYTES) {
    const [held, limit] = [heldBytes, MAX_FRAME_MEMORY_BYTES].map((bytes) => formatQuantity(bytes, "bytes"));
    throw new InputError(
      `would hold ${held} of frames on a display, over the limit of ${limit}; lower display.keep or queue`,
    );
  }
}
