import { mkdir, mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { ignore, messageOf } from "../../base/errors.js";
import { plural } from "../../base/text.js";
import { LabClient } from "../client.js";
import { homeFolder } from "../fleet/home.js";
import { Lab, type LabOptions } from "../fleet/lab.js";
import { requireLab } from "../fleet/standing-lab.js";
import { note, status } from "./output.js";

export async function withStandingLab<T>(use: (client: LabClient) => Promise<T>): Promise<T> {
  return withClient(await LabClient.connect(requireLab().nats), use);
}

/** Starts a lab for the length of `use`. It lives in the state folder, since /tmp is often no disk. */
export async function withThrowawayLab<T>(
  options: Pick<LabOptions, "localNodes" | "influx" | "signal">,
  use: (client: LabClient) => Promise<T>,
): Promise<T> {
  status("Starting a local lab");
  const folder = await mkdir(homeFolder(), { recursive: true })
    .then(() => mkdtemp(join(homeFolder(), "throwaway-")))
    .catch((error) => {
      throw new Error(`cannot keep state in ${homeFolder()} (${messageOf(error)}); set RTBED_HOME to another folder`);
    });
  const lab = await Lab.start({ ...options, folder, throwaway: true, note, log: ignore });
  try {
    const influx = lab.influx ? `; InfluxDB at ${lab.influx.url}, database ${lab.influx.database}` : "";
    note(`Local lab: ${plural(options.localNodes, "node")}${influx}`);
    return await withClient(await LabClient.connect(lab.nats), use);
  } finally {
    status("Stopping the local lab");
    await lab.stop();
    status("");
  }
}

async function withClient<T>(client: LabClient, use: (client: LabClient) => Promise<T>): Promise<T> {
  try {
    return await use(client);
  } finally {
    await client.close();
  }
}
