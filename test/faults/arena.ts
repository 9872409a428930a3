// A lab to break: a controller with its own NATS and InfluxDB, a local node, and two far ones with keys, networks, disks
// and clocks of their own. It must be the only user of its network and process namespaces and of /run; see launch.ts.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readlinkSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { runTool } from "../../base/commands.js";
import { readIfPresent } from "../../base/files.js";
import { connect } from "../../controller/client/connect.js";
import { installAgent } from "../../controller/fleet/local-agent.js";
import { Supervisor } from "../../controller/fleet/supervisor.js";
import { createKey, publicKeyOf } from "../../proto/keys.js";
import { FakePi } from "../support/fake-pi.js";
import { User, until } from "../support/rtbed.js";

const DESK = "10.88.0.1";

/** Each far node's address, and how many hours its clock is ahead. */
export const FAR = { a: ["10.88.0.2", 2], b: ["10.88.0.3", 7] };
export const NODES = [...Object.keys(FAR), "n1"];

const ip = (line) => runTool("ip", ...line.split(" "));

export class Arena {
  pi = new FakePi();
  user = new User(this.pi.env);
  /** The ids of those that InfluxDB was seen to have. */
  passedRuns = [];
  #supervisor = new Supervisor();
  #commands = new Map();
  #agents = new Map();

  /** A folder that is a small file system. */
  diskOf = (owner) => (owner in FAR ? join(this.user.dir, owner) : this.user.home);
  folderOf = (node) => (node in FAR ? this.diskOf(node) : join(this.user.home, "lab/nodes", node));
  results = join(this.user.home, "results");

  async start() {
    for (const line of ["link set lo up", "link add lan type bridge", `addr add ${DESK}/24 dev lan`, "link set lan up"])
      ip(line);
    for (const owner of ["controller", ...Object.keys(FAR)]) {
      mkdirSync(this.diskOf(owner));
      const image = join(this.user.dir, `${owner}.img`);
      runTool("mkfs.ext4", "-q", "-m", "0", "-b", "4096", image, owner in FAR ? "64M" : "1G");
      runTool("mount", "-o", "loop", image, this.diskOf(owner));
      // Before the folder is removed.
      process.prependListener("exit", () => runTool("umount", "-l", this.diskOf(owner)));
    }
    await this.up();
    for (const name of Object.keys(FAR)) await this.#join(name);
    await this.awaitNodes();
    return this;
  }

  async up() {
    await this.user.up(["--local", "1", "--listen", DESK]);
    this.client = await connect(this.user.lab.api);
  }

  async #join(name) {
    const [address, hours] = FAR[name];
    ip(`netns add ${name}`);
    ip(`link add to-${name} type veth peer name eth0 netns ${name}`);
    ip(`link set to-${name} master lan up`);
    for (const line of [`addr add ${address}/24 dev eth0`, "link set eth0 up", "link set lo up"])
      ip(`-n ${name} ${line}`);
    const key = createKey();
    await this.client.fleet.admit(name, publicKeyOf(key));
    const config = { name, labels: { far: "true" }, nats: { ...this.user.lab.nats, key } };
    const apart = ["nsenter", `--net=/run/netns/${name}`, "unshare", "-T", "--monotonic", `${hours * 3600}`, "--fork"];
    this.#commands.set(name, [...apart, ...(await installAgent(this.folderOf(name), config))]);
    this.startAgent(name);
  }

  /** As systemd would. */
  startAgent(name) {
    const log = join(this.user.dir, `${name}.log`);
    this.#agents.set(name, this.#supervisor.start(name, this.#commands.get(name), log, this.user.env));
  }

  async restartAgent(name) {
    await this.#agents.get(name).ended;
    this.startAgent(name);
  }

  async awaitNodes() {
    const isWhole = async () => (await this.client.nodes()).filter(({ online }) => online).length === NODES.length;
    await until("all nodes to be online", isWhole, 60_000);
  }

  /** All of the namespace's, which are the arena's own. */
  processes() {
    return readdirSync("/proc").flatMap((pid) => {
      const command = /^\d+$/.test(pid) && readIfPresent(`/proc/${pid}/cmdline`)?.replaceAll("\0", " ");
      const parent = Number(/PPid:\s*(\d+)/.exec(readIfPresent(`/proc/${pid}/status`) ?? "")?.[1]);
      return command ? [{ pid: Number(pid), parent, command }] : [];
    });
  }

  namespaces() {
    const links = this.processes().flatMap(({ pid }) => {
      try {
        return readlinkSync(`/proc/${pid}/ns/net`);
      } catch {
        return [];
      }
    });
    return new Set(links).size;
  }

  pidOf(what) {
    if (what === "controller") return this.user.lab.pid;
    if (NODES.includes(what)) return this.processes().find(({ command }) => this.#isAgent(command, what))?.pid;
    return this.processes().find(({ command }) => command.split(" ")[0].endsWith(`/${what}`))?.pid;
  }

  #isAgent(command, node) {
    return command.startsWith(process.execPath) && command.includes(`daemon/main.js ${this.folderOf(node)}`);
  }

  runnersOf(node) {
    const agent = this.pidOf(node);
    return this.processes().filter(({ parent, command }) => parent === agent && command.includes("runner/main.js"));
  }

  /** Returns what mends it. */
  cutOff(node) {
    const nft = (script) => runTool("nsenter", `--net=/run/netns/${node}`, "nft", script);
    const chain = (hook) => `add chain inet cut ${hook} { type filter hook ${hook} priority 0; policy drop; }`;
    nft(["add table inet cut", chain("input"), chain("output")].join("; "));
    return () => nft("delete table inet cut");
  }

  /** Returns what mends it. */
  fill(owner) {
    const disk = this.diskOf(owner);
    // One that does not fit keeps what it got. Others free and reserve blocks meanwhile, so it takes several.
    for (let part = 0, free = statfsSync(disk); free.bavail > 0; free = statfsSync(disk)) {
      assert.ok(part++ < 200, `${disk} does not get full`);
      const blocks = part % 2 === 1 ? free.bavail : 1;
      spawnSync("fallocate", ["-l", `${blocks * free.bsize}`, join(disk, `filler-${part}`)], { timeout: 10_000 });
    }
    return () => {
      for (const name of readdirSync(disk)) if (name.startsWith("filler-")) rmSync(join(disk, name));
    };
  }

  /** Tells which processes are left. */
  async stop() {
    for (const name of Object.keys(FAR)) if (this.pidOf(name)) process.kill(this.pidOf(name));
    await Promise.all([...this.#agents.values()].map(({ ended }) => ended));
    await this.user.rtbed("down");
    await this.#supervisor.close();
    const others = () => this.processes().filter(({ pid }) => pid !== 1 && pid !== process.pid);
    await until("the last process", () => others().length === 0, 10_000).catch(() => {});
    return others().map(({ command }) => command);
  }
}
