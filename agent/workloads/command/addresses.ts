import { InputError, UnfitError } from "../../../base/errors.js";
import { plural, quote, suggest } from "../../../base/text.js";

/** `{{address server}}`, or `{{address server 2}}` for the group's second node. */
const ADDRESS = /\{\{\s*address\s+([\w-]+)(?:\s+(\d+))?\s*\}\}/g;

/** `groups` has the number of nodes in each. Throws InputError. */
export function checkAddresses(texts: readonly string[], groups: Record<string, number>): void {
  for (const [whole, group = "", number = 1] of texts.flatMap((text) => [...text.matchAll(ADDRESS)])) {
    if (!Object.hasOwn(groups, group)) {
      throw new InputError(
        `has ${whole}, but ${quote(group)} is not under nodes; ${suggest(group, Object.keys(groups))}`,
      );
    }
    if (Number(number) < 1 || Number(number) > groups[group]!) {
      throw new InputError(`has ${whole}, but that group has ${plural(groups[group]!, "node")}, counted from 1`);
    }
  }
}

/** Throws UnfitError. */
export function fillAddresses(text: string, addresses: Record<string, string[]>): string {
  return text.replace(ADDRESS, (whole, group: string, number = 1) => {
    const address = addresses[group]?.[number - 1];
    if (address) return address;
    throw new UnfitError(
      `there is no address for ${whole}; that node needs an IPv4 address, and an agent of this release.`,
    );
  });
}
