import { existsSync } from "node:fs";
import { keepHeapSmall } from "../../base/heap.js";
import { connect, type LocalOptions } from "../client/connect.js";
import type { LabClient } from "../client/lab-client.js";
import { findLab } from "../fleet/standing-lab.js";
import { note, status } from "./output.js";

/** Uses the lab that is up, or with `local` starts one for the length of `use`. */
export async function withLab<T>(
  { local, ...rest }: Partial<LocalOptions>,
  use: (lab: LabClient) => Promise<T>,
): Promise<T> {
  if (!local) return use(await connect());
  keepHeapSmall();
  status("Starting a local lab");
  const lab = await connect({ ...rest, local, note });
  try {
    return await use(lab);
  } finally {
    status("Stopping the local lab");
    await lab.close();
    status("");
  }
}

/** A campaign's folder, from its path or from its name in the lab that is up. */
export async function folderOf(given: string): Promise<string> {
  if (existsSync(given) || given.includes("/") || !findLab()) return given;
  return (await (await connect()).campaign(given)).dir;
}
