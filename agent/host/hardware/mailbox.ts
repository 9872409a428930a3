// Asks a Raspberry Pi's firmware what vcgencmd would, without starting a process.
import { closeSync, openSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { checked, LONG_BYTES, libc } from "../libc.js";

/** Recent systems open only the first to the group video. Older ones have only the second. */
export const MAILBOXES = ["dev/vcio_gencmd", "dev/vcio"];

/** _IOWR(100, 0, char *) */
const PROPERTY_REQUEST = (0xc0006400 | (LONG_BYTES << 16)) >>> 0;
const COMMAND_TAG = 0x00030080;
const SUCCESS = 0x80000000;
const TEXT_BYTES = 1024;

/** A property message with one tag, which the firmware overwrites with its answer. It ends with an empty tag. */
const MESSAGE = { size: 0, status: 4, tag: 8, room: 12, error: 20, text: 24, bytes: 24 + TEXT_BYTES + 4 };

const ioctl = libc.func("int ioctl(int, unsigned long, void *)");

export function packCommand(command: string): Buffer {
  const message = Buffer.alloc(MESSAGE.bytes);
  message.writeUInt32LE(MESSAGE.bytes, MESSAGE.size);
  message.writeUInt32LE(COMMAND_TAG, MESSAGE.tag);
  message.writeUInt32LE(TEXT_BYTES, MESSAGE.room);
  message.write(command, MESSAGE.text, "latin1");
  return message;
}

export function unpackAnswer(message: Buffer): string {
  if (message.readUInt32LE(MESSAGE.status) !== SUCCESS || message.readUInt32LE(MESSAGE.error) !== 0) {
    throw new Error("the firmware refused the request");
  }
  return message.toString("latin1", MESSAGE.text, message.indexOf(0, MESSAGE.text));
}

/** The number in an answer such as `throttled=0x50005`. A fake mailbox is a folder with a file for each command. */
export function askFirmware(mailbox: string, command: string): number {
  const answer = statSync(mailbox).isDirectory()
    ? readFileSync(join(mailbox, command), "latin1")
    : exchange(mailbox, command);
  const [, figure] = /^(?:throttled|frequency\(\d+\))=(0x[\da-f]+|\d+)\s*$/i.exec(answer) ?? [];
  if (figure === undefined) throw new Error(`the firmware's answer to ${command} holds no number`);
  return Number(figure);
}

function exchange(mailbox: string, command: string): string {
  const message = packCommand(command);
  const file = openSync(mailbox, "r");
  try {
    checked("ioctl", ioctl(file, PROPERTY_REQUEST, message));
  } finally {
    closeSync(file);
  }
  return unpackAnswer(message);
}
