// A pipe from a child process that any thread can read, and that the child can open again as /dev/stdout. Node's own
// pipes allow neither.
import { checked, libc } from "./libc.js";

const O = { NONBLOCK: 0x800, CLOEXEC: 0x80000 };
const F = { SETFL: 4, SETPIPE_SZ: 1031 };
const FIONREAD = 0x541b;
/** The most that an ordinary user may ask for. */
const PIPE_BYTES = 1024 * 1024;

const pipe2 = libc.func("int pipe2(void *, int)");
const fcntl = libc.func("int fcntl(int, int, long)");
const ioctl = libc.func("int ioctl(int, unsigned long, void *)");
const read = libc.func("int read(int, void *, size_t)");

/** Reading never blocks. */
export function openPipe(): { reading: number; writing: number } {
  const fds = new Int32Array(2);
  checked("pipe2", pipe2(fds, O.CLOEXEC));
  checked("fcntl", fcntl(fds[0], F.SETFL, O.NONBLOCK));
  // If this is refused, the pipe only takes more reads.
  fcntl(fds[0], F.SETPIPE_SZ, PIPE_BYTES);
  return { reading: fds[0]!, writing: fds[1]! };
}

export function waitingBytes(fd: number): number {
  const count = new Int32Array(1);
  checked("ioctl", ioctl(fd, FIONREAD, count));
  return count[0]!;
}

/** Gives the bytes read: 0 once the writer has gone, and -1 if there are none for now. */
export function readPipe(fd: number, address: bigint, bytes: number): number {
  return read(fd, address, bytes);
}
