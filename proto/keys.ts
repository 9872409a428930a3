// The keys by which NATS knows its clients. A key's secret half gives its public one.
import { createUser, fromPublic, fromSeed } from "nkeys.js";

export const createKey = (): string => Buffer.from(createUser().getSeed()).toString();
export const publicKeyOf = (key: string): string => fromSeed(Buffer.from(key)).getPublicKey();

export function isPublicKey(text: string): boolean {
  try {
    return text.startsWith("U") && fromPublic(text).getPublicKey() === text;
  } catch {
    return false;
  }
}
