import type { IConversionOptions, Writer } from "protobufjs/minimal.js";
import { ProgramError } from "../base/errors.js";
import { messages, type Plain } from "./messages.js";

export const PROTOCOL = 1;
export const OLDEST_PROTOCOL = 1;

export interface Codec<T> {
  encode(message: T): Uint8Array;
  decode(bytes: Uint8Array): T;
}

interface Generated<Properties, Message> {
  encode(message: Properties): Writer;
  decode(bytes: Uint8Array): Message;
  toObject(message: NoInfer<Message>, options: IConversionOptions): object;
}

export function codecOf<Properties, Message>(type: Generated<Properties, Message>): Codec<Plain<Properties>> {
  return {
    encode: (message) => type.encode(message as Properties).finish(),
    decode: (bytes) => type.toObject(type.decode(bytes), { defaults: true }) as Plain<Properties>,
  };
}

/** The peer answered, and its answer is no. Asking again will not help. */
export class RefusedError extends Error {}

export class IncompatibleError extends RefusedError {}

const envelope = codecOf(messages.Envelope);
const VERSIONS = { protocol: PROTOCOL, oldestProtocol: OLDEST_PROTOCOL };

export function seal<T>(codec: Codec<T>, message: T): Uint8Array {
  return envelope.encode({ ...VERSIONS, body: codec.encode(message), error: "", programFault: false });
}

export function sealError(error: string, programFault = false): Uint8Array {
  return envelope.encode({ ...VERSIONS, body: new Uint8Array(), error: error || "unknown fault", programFault });
}

/** Throws IncompatibleError for a peer of another version, RefusedError for an error reply, and Error for garbage. */
export function unseal<T>(codec: Codec<T>, bytes: Uint8Array): T {
  const { protocol, oldestProtocol, body, error, programFault } = envelope.decode(bytes);
  if (protocol === 0) throw new Error("not an rtbed message");
  if (protocol < OLDEST_PROTOCOL || oldestProtocol > PROTOCOL) {
    const [older, newer] = [protocol, PROTOCOL].sort((a, b) => a - b);
    throw new IncompatibleError(
      `incompatible versions of rtbed: one side speaks protocol ${older} and the other ${newer}. ` +
        `Install the same release on the controller and its nodes.`,
    );
  }
  if (error) throw new RefusedError(error, programFault ? { cause: new ProgramError(error) } : {});
  return codec.decode(body);
}
