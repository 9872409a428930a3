import { constants, openSync } from "node:fs";
import { runTool } from "../../../base/commands.js";
import { codeOf, messageOf, UnfitError } from "../../../base/errors.js";
import { addressOf, checked, libc } from "../libc.js";
import { adapterRequest, ioctl } from "./adapters.js";

const TUNSETIFF = 0x400454ca;
const TAP_FLAGS = 0x0002 | 0x1000 | 0x4000; // IFF_TAP, IFF_NO_PI, IFF_VNET_HDR

/** The virtio header before each frame. */
export const FRAME_START = 10;

const read = libc.func("int read(int, void *, size_t)");
const write = libc.func("int write(int, void *, size_t)");

/** Creates a TAP adapter and brings it up. It lasts as long as this process. Throws UnfitError. */
export function openTap(pattern: string, mac: string, cidr: string, mtu: number): { fd: number; name: string } {
  try {
    const fd = openSync("/dev/net/tun", constants.O_RDWR | constants.O_NONBLOCK);
    const request = adapterRequest(pattern);
    request.writeUInt16LE(TAP_FLAGS, 16);
    checked("TUNSETIFF", ioctl(fd, TUNSETIFF, request));
    const name = request.toString("latin1", 0, request.indexOf(0));
    runTool("ip", "link", "set", name, "address", mac, "mtu", `${mtu}`);
    quietIpv6(name);
    runTool("ip", "address", "add", cidr, "dev", name);
    runTool("ip", "link", "set", name, "up");
    return { fd, name };
  } catch (error) {
    const remedy =
      codeOf(error) === "ENOENT"
        ? 'Run "modprobe tun".'
        : "It needs CAP_NET_ADMIN and /dev/net/tun; start the agent as root.";
    throw new UnfitError(`cannot create a TAP device (${messageOf(error)}). ${remedy}`);
  }
}

function quietIpv6(name: string): void {
  try {
    runTool("ip", "link", "set", name, "addrgenmode", "none");
  } catch {
    // This kernel has no IPv6.
  }
}

/** Room for one frame on its way between a TAP adapter and a frame socket. Receive offload can make it 64 KiB. */
export class FrameBuffer {
  readonly bytes = new Uint8Array(new ArrayBuffer(FRAME_START + 65_550));
  readonly #address = addressOf(this.bytes);

  /** Returns the length with the virtio header, or -1 if there is nothing. */
  readFrom(fd: number): number {
    return read(fd, this.#address, this.bytes.length);
  }

  writeTo(fd: number, length: number): boolean {
    return write(fd, this.#address, length) === length;
  }
}
