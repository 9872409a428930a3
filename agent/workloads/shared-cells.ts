// Arrays that threads share. They are filled, so that no page is first touched during a run.

export const sharedInts = (length: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * length)).fill(0);

export const sharedDoubles = (length: number): Float64Array =>
  new Float64Array(new SharedArrayBuffer(8 * length)).fill(0);
