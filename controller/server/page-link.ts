import { createHmac } from "node:crypto";
import type { ApiAddress } from "../api.js";

/** Opens the page's routes, which only read. The token cannot be had from it, so no browser ever holds that. */
export const pageKey = (token: string): string => createHmac("sha256", token).update("page").digest("hex").slice(0, 32);

/** The key is in the fragment, which a browser does not send. */
export function pageLink({ url, token }: ApiAddress, campaign?: string): string {
  return `${url}/#key=${pageKey(token)}${campaign ? `&/campaigns/${encodeURIComponent(campaign)}` : ""}`;
}
