// What a station's working thread posts for its inlet, which speaks for both.
import { sharedDoubles, sharedInts } from "../shared-cells.js";

export interface BoardMemory {
  /** 1 once the worker has dealt with its last frame. */
  done: Int32Array;
  /** By destination and then camera: the numbered frames that have left. */
  sent: Int32Array;
  /** By camera: the time spent on its frames, in microseconds that wrap. */
  busyUs: Int32Array;
  /** By camera: all frames shown, and the numbered ones. */
  receipts: Int32Array;
  shown: Int32Array;
  /** By camera, a ring of the last frames shown: each one's serial, and the time. */
  recent: Float64Array;
}

/** More than can be shown between two looks of the inlet, through which every frame has come. */
const RECENT_FRAMES = 32;

export function createBoard(cameras: number, destinations: number): BoardMemory {
  return {
    done: sharedInts(1),
    sent: sharedInts(destinations * cameras),
    busyUs: sharedInts(cameras),
    receipts: sharedInts(cameras),
    shown: sharedInts(cameras),
    recent: sharedDoubles(2 * RECENT_FRAMES * cameras),
  };
}

/** The index in `recent` of a camera's receipt of this number. */
export const recentAt = (camera: number, receipt: number): number =>
  2 * (camera * RECENT_FRAMES + (receipt % RECENT_FRAMES));
