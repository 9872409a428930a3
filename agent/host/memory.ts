import { addressOf, libc } from "./libc.js";

const memcpy = libc.func("void memcpy(void *, void *, size_t)");

/** Below this, the call and the two addresses that it allocates cost more than a loop does. */
const WORTH_A_CALL_WORDS = 1024;

/** Between two arrays that do not overlap. Unlike `set` on shared memory, it is quick whatever their alignment. */
export function copyWords(from: Int32Array, fromAt: number, to: Int32Array, toAt: number, count: number): void {
  if (fromAt < 0 || toAt < 0 || fromAt + count > from.length || toAt + count > to.length)
    throw new RangeError("a copy would leave its array");
  if (count >= WORTH_A_CALL_WORDS)
    memcpy(addressOf(to) + BigInt(4 * toAt), addressOf(from) + BigInt(4 * fromAt), 4 * count);
  else for (let word = 0; word < count; word++) to[toAt + word] = from[fromAt + word]!;
}
