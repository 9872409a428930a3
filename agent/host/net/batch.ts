import { alignWallClock, fromWallClock, nowNs } from "../clock.js";
import { addressOf, LONG_BYTES, libc } from "../libc.js";
import { ADDRESS_WORDS, AF_PACKET, type SocketAddress } from "./address.js";

const MSG = { TRUNC: 0x20, DONTWAIT: 0x40, NOSIGNAL: 0x4000, WAITFORONE: 0x10000 };

/** In 32-bit words. Every field of an mmsghdr and an iovec is a long wide, and only its low word is ever changed. */
const LONG = LONG_BYTES / 4;
const [NAME, NAME_LENGTH, VECTOR, VECTORS, CONTROL, CONTROL_LENGTH, FLAGS, LENGTH] = [0, 1, 2, 3, 4, 5, 6, 7].map(
  (field) => field * LONG,
) as [number, number, number, number, number, number, number, number];
const HEADER_WORDS = 8 * LONG;
const VECTOR_WORDS = 2 * LONG;

/** Room for one cmsghdr and its timespec. */
const CONTROL_WORDS = 8;
const SECONDS = LONG + 2;

const sendmmsg = libc.func("int sendmmsg(int, void *, unsigned int, int)");
const recvmmsg = libc.func("int recvmmsg(int, void *, unsigned int, int, void *)");

/** Not through `new Int32Array(n)`, whose small arrays lie on V8's heap and move. */
const fixedWords = (count: number): Int32Array => new Int32Array(new ArrayBuffer(count * 4));

function setPointer(words: Int32Array, index: number, address: bigint): void {
  words[index] = Number(BigInt.asIntN(32, address));
  if (LONG === 2) words[index + 1] = Number(BigInt.asIntN(32, address >> 32n));
}

/** Slots for packets, sent or received many to a system call. Nothing here allocates once it is built. */
export class PacketBatch {
  /** The slots' contents, three ways. */
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  readonly slotWords: number;
  /** When each packet arrived, from time zero: by the kernel's stamp if the socket has those, or else when it was read. */
  readonly arrivalsNs: Float64Array;
  readonly #headers: Int32Array;
  readonly #vectors: Int32Array;
  readonly #names: Int32Array;
  readonly #controls: Int32Array;
  readonly #headerAddresses: bigint[] = [];
  readonly #slotStarts: Int32Array;
  /** Slots whose headers the last receive overwrote. */
  #used: number;

  constructor(
    readonly slots: number,
    readonly slotBytes: number,
  ) {
    this.slotWords = (Math.ceil(slotBytes / 8) * 2) | 0;
    // Aligned to its own size, so that no slot straddles 4 GiB and an offset never carries into the high word.
    const size = 2 ** Math.ceil(Math.log2(slots * this.slotWords * 4));
    const space = new Uint8Array(new ArrayBuffer(2 * size));
    const skip = size - Number(addressOf(space) % BigInt(size));
    this.bytes = space.subarray(skip, skip + size);
    this.words = new Int32Array(space.buffer, skip, size / 4);
    this.doubles = new Float64Array(space.buffer, skip, size / 8);
    this.arrivalsNs = new Float64Array(slots);
    this.#headers = fixedWords(slots * HEADER_WORDS);
    this.#vectors = fixedWords(slots * VECTOR_WORDS);
    this.#names = fixedWords(slots * ADDRESS_WORDS);
    this.#controls = fixedWords(slots * CONTROL_WORDS);
    this.#slotStarts = new Int32Array(slots);
    this.#used = slots;
    const at = (words: Int32Array, index: number): bigint => addressOf(words) + BigInt(index * 4);
    for (let slot = 0; slot < slots; slot++) {
      const header = slot * HEADER_WORDS;
      this.#headerAddresses.push(at(this.#headers, header));
      setPointer(this.#headers, header + NAME, at(this.#names, slot * ADDRESS_WORDS));
      setPointer(this.#headers, header + VECTOR, at(this.#vectors, slot * VECTOR_WORDS));
      setPointer(this.#headers, header + CONTROL, at(this.#controls, slot * CONTROL_WORDS));
      setPointer(this.#vectors, slot * VECTOR_WORDS, at(this.words, slot * this.slotWords));
      this.#headers[header + VECTORS] = 1;
      this.#slotStarts[slot] = this.#vectors[slot * VECTOR_WORDS]!;
      this.setRange(slot, 0, slotBytes);
    }
  }

  /** The part of a slot that the next call sends or fills. At first it is the whole slot. */
  setRange(slot: number, offset: number, length: number): void {
    this.#vectors[slot * VECTOR_WORDS] = this.#slotStarts[slot]! + offset;
    this.#vectors[slot * VECTOR_WORDS + LONG] = length;
  }

  setDestination(slot: number, address: SocketAddress): void {
    for (let word = 0; word < ADDRESS_WORDS; word++) this.#names[slot * ADDRESS_WORDS + word] = address[word]!;
    this.#headers[slot * HEADER_WORDS + NAME_LENGTH] = ADDRESS_WORDS * 4;
  }

  /** Returns how many slots went, from `first` on, or -1. With `wait`, it waits for room up to the socket's time limit. */
  send(fd: number, first: number, count: number, wait: boolean): number {
    return sendmmsg(fd, this.#headerAddresses[first], count, MSG.NOSIGNAL | (wait ? 0 : MSG.DONTWAIT));
  }

  /**
   * Fills slots from `first` on with what is waiting, and returns how many, or -1 if there is nothing.
   * With `wait`, it waits for the first up to the socket's time limit.
   */
  receive(fd: number, first: number, count: number, wait = false): number {
    const headers = this.#headers;
    for (let slot = 0; slot < this.#used; slot++) {
      headers[slot * HEADER_WORDS + NAME_LENGTH] = ADDRESS_WORDS * 4;
      headers[slot * HEADER_WORDS + CONTROL_LENGTH] = CONTROL_WORDS * 4;
    }
    const received: number = recvmmsg(
      fd,
      this.#headerAddresses[first],
      count,
      wait ? MSG.WAITFORONE : MSG.DONTWAIT,
      null,
    );
    this.#used = received > 0 ? first + received : 0;
    if (received > 0) this.#stamp(first, first + received);
    return received;
  }

  /** The bytes that the last call moved for a slot, or -1 for a packet that was longer than its slot. */
  lengthOf(slot: number): number {
    const header = slot * HEADER_WORDS;
    return this.#headers[header + FLAGS]! & MSG.TRUNC ? -1 : this.#headers[header + LENGTH]!;
  }

  isFrom(slot: number, address: SocketAddress): boolean {
    const names = this.#names;
    const at = slot * ADDRESS_WORDS;
    if (names[at] !== address[0] || names[at + 1] !== address[1]) return false;
    if ((address[0]! & 0xffff) !== AF_PACKET) return true;
    return names[at + 3] === address[3] && ((names[at + 4]! ^ address[4]!) & 0xffff) === 0;
  }

  #stamp(first: number, end: number): void {
    const readNs = nowNs();
    for (let slot = first; slot < end; slot++) this.arrivalsNs[slot] = readNs;
    if (this.#headers[first * HEADER_WORDS + CONTROL_LENGTH] === 0) return;
    alignWallClock();
    for (let slot = first; slot < end; slot++) {
      const at = slot * CONTROL_WORDS + SECONDS;
      this.arrivalsNs[slot] = Math.min(fromWallClock(this.#controls[at]!, this.#controls[at + LONG]!), readNs);
    }
  }
}
