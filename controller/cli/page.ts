import { existsSync } from "node:fs";
import { hostname } from "node:os";
import { Command } from "commander";
import type { ApiAddress } from "../api.js";
import { connect } from "../client/connect.js";
import { requireLab } from "../fleet/standing-lab.js";
import { pageLink } from "../server/page-link.js";
import { note, print } from "./output.js";

export const pageCommand = new Command("page")
  .description("print the link to the live page of the lab that is up")
  .argument("[CAMPAIGN]", "open this one: its name, or the folder of one that ran in any lab")
  .action(async (given: string | undefined) => {
    const lab = await connect();
    const isFolder = given && (existsSync(given) || given.includes("/"));
    const campaign = given ? await (isFolder ? lab.remember(given) : lab.campaign(given)) : undefined;
    const api = requireLab().api!;
    print(pageLink(api, campaign?.id));
    note(`From another machine, first run there: ${tunnelTo(api)}`);
  });

/** With the same port at both ends, the link works as it is. */
export function tunnelTo({ url }: ApiAddress): string {
  const { port, host } = new URL(url);
  return `ssh -N -L ${port}:${host} ${hostname()}`;
}
