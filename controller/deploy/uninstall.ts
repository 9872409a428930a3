import { rmSync } from "node:fs";
import type { LabClient } from "../client/lab-client.js";
import { noteOf } from "./install.js";
import { Remote } from "./remote.js";
import { SshSession } from "./ssh.js";
import type { Target } from "./target.js";
import { type Errand, whileIdle } from "./upgrade.js";

export interface Removal extends Omit<Errand, "lab"> {
  /** Undefined if none is up. */
  lab: LabClient | undefined;
}

/** Removes all that deployment put on a node, and its key. Returns the outcome in words. */
export async function undeployNode({ lab, ...errand }: Removal, target: Target): Promise<string> {
  const { name } = target;
  const session = await SshSession.open(target, false);
  try {
    const remote = await Remote.of(session, target);
    const { occupant, unit, key, dir } = remote.survey;
    rmSync(noteOf(target), { force: true });
    if (!occupant && unit === undefined) {
      const hasKey = (await lab?.fleet.keys())?.some(({ node }) => node === name);
      return hasKey
        ? `was not deployed there, but the lab has a key for it; "rtbed revoke ${name}" drops that`
        : "was not deployed";
    }
    await (lab ? whileIdle({ lab, ...errand }, name, () => remote.stop()) : remote.stop());
    if (lab && (await lab.fleet.keys()).some((one) => one.node === name && one.publicKey === key))
      await lab.fleet.revoke(name);
    if (occupant) await remote.doSomehow(`remove ${dir}`, "remove");
    if ((await lab?.nodes())?.some((node) => node.name === name && !node.online)) await lab!.fleet.forget(name);
    return key && !lab ? `removed; once the lab is up, "rtbed revoke ${name}" drops its key there too` : "removed";
  } finally {
    session.close();
  }
}
