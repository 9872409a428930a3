// What a station's working thread posts for its inlet, which speaks for both.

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
export const RECENT_FRAMES = 32;

export function createBoard(cameras: number, destinations: number): BoardMemory {
  const cells = (count: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * count));
  return {
    done: cells(1),
    sent: cells(destinations * cameras),
    busyUs: cells(cameras),
    receipts: cells(cameras),
    shown: cells(cameras),
    recent: new Float64Array(new SharedArrayBuffer(16 * RECENT_FRAMES * cameras)),
  };
}

/** The index in `recent` of a camera's receipt of this number. */
export const recentAt = (camera: number, receipt: number): number =>
  2 * (camera * RECENT_FRAMES + (receipt % RECENT_FRAMES));
