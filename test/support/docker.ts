// A real Docker engine, with its own files, network, mounts and processes. Ending its first process ends them all.
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import Docker from "dockerode";
import { runTool, toolEnvironment } from "../../base/commands.js";
import { Namespace } from "../../controller/fleet/namespace.js";
import { Supervisor } from "../../controller/fleet/supervisor.js";
import { importImages } from "./docker-images.js";
import { emptying } from "./paths.js";
import { childrenOf, until } from "./rtbed.js";

export const DOCKER_GROUP = 4712;

/** Its arguments are the engine's folder and its cgroup. It stays as the first process, to reap. */
const BOOT = `set -e
dockerd --config-file "$1/daemon.json" --data-root "$1/data" --exec-root /run/docker --host "unix://$1/docker.sock" \\
  --group ${DOCKER_GROUP} --iptables=false --bridge=none --exec-opt native.cgroupdriver=cgroupfs --cgroup-parent "/$2" &
wait`;

export class TestEngine {
  // Not under the checkout, which other users may not be able to reach.
  dir = mkdtempSync("/var/tmp/rtbed-docker-");
  host = `unix://${this.dir}/docker.sock`;
  #supervisor = new Supervisor(this.dir);
  #daemon = null;

  async start() {
    chmodSync(this.dir, 0o755);
    writeFileSync(join(this.dir, "daemon.json"), "{}");
    const network = await Namespace.create(this.#supervisor, join(this.dir, "network.log"), false);
    await network.batch("ip", ["link set lo up"]);
    /** The command prefix that enters its network, where it publishes ports. */
    this.enter = network.enter;
    const apart = [
      ...emptying("/run", "/etc/docker", "/opt"),
      "unshare",
      "--pid",
      "--fork",
      "--mount-proc",
      "--kill-child",
    ];
    const command = [...this.enter, ...apart, "sh", "-c", BOOT, "boot", this.dir, basename(this.dir)];
    this.#daemon = this.#supervisor.start("dockerd", command, join(this.dir, "dockerd.log"), toolEnvironment());
    // The host is named, so that no DOCKER_HOST of the caller's is used.
    const socketPath = join(this.dir, "docker.sock");
    this.docker = new Docker({ socketPath, host: undefined, protocol: "http", timeout: 60_000 });
    await this.#daemon.awaitReady(() => this.docker.ping().then(Boolean, () => false));
    await importImages(this.docker, this.dir);
  }

  /** Runs a command in its network, and returns its output. */
  inside(...command) {
    return runTool(...this.enter, ...command);
  }

  /** Throws if anything is left. */
  async stop() {
    const { pid, exitCode } = this.#daemon?.process ?? {};
    if (exitCode === null) {
      process.kill(childrenOf(pid)[0], "SIGKILL");
      await this.#daemon.ended;
    }
    await this.#supervisor.close();
    // A cgroup can go only when it has no process.
    const hierarchies = ["", ...readdirSync("/sys/fs/cgroup")].map((name) => join("/sys/fs/cgroup", name));
    for (const hierarchy of hierarchies) removeCgroup(join(hierarchy, basename(this.dir)));
    await until("the engine's folder to go", () => !existsSync(this.dir));
  }
}

function removeCgroup(path) {
  if (!existsSync(path)) return;
  for (const entry of readdirSync(path, { withFileTypes: true }))
    if (entry.isDirectory()) removeCgroup(join(path, entry.name));
  rmdirSync(path);
}
