// A lab's machine and some hosts, each in a network namespace. A host has its own processes, accounts and real sshd.

import { chmodSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { runTool } from "../../base/commands.js";
import { readIfPresent } from "../../base/files.js";
import { packedPackage, RUNTIMES } from "../../controller/deploy/packages.js";
import { LocalNetwork } from "../../controller/fleet/local-network.js";
import { Supervisor } from "../../controller/fleet/supervisor.js";
import { childrenOf, User } from "./rtbed.js";

export const SUDO_PASSWORD = "it's s3cret";

/** No systemd runs here. This starts a unit as its file says: with its user, its capabilities and its limit. */
const SYSTEMCTL = `#!/bin/sh
for unit; do :; done
value() { sed -n "s/^$1=//p" "/etc/systemd/system/$unit"; }
stop() {
  pid=$(cat "/run/$unit.pid" 2>/dev/null) && kill "$pid" || return 0
  while [ -e "/proc/$pid/cwd" ]; do sleep 0.1; done
}
case $1 in
  enable) ln -sf "../$unit" /etc/systemd/system/multi-user.target.wants/ ;;
  disable) rm -f "/etc/systemd/system/multi-user.target.wants/$unit"; stop ;;
  restart)
    stop
    caps=$(value AmbientCapabilities | tr 'A-Z ' 'a-z,' | sed 's/cap_/+/g')
    rights="--reuid=$(value User) --regid=$(id -g "$(value User)") --init-groups"
    [ -z "$caps" ] || rights="$rights --no-new-privs --inh-caps=$caps --ambient-caps=$caps --bounding-set=-all,$caps"
    eval "setsid env -i PATH=/usr/bin:/bin setpriv $rights $(value ExecStart) </dev/null >/dev/null 2>&1 &"
    echo $! >"/run/$unit.pid" ;;
esac
`;

/** Its arguments are the host's folder, the site's, and whether it has Node. It stays as the first process, to reap. */
const BOOT = String.raw`set -e
umask 022
mount -t overlay overlay -o "lowerdir=/etc,upperdir=$1/etc,workdir=$1/work" /etc
mount --bind "$1/home" /home
mount --bind "$1/opt" /opt
mount -t tmpfs tmpfs /run
mkdir -p /run/sshd /run/systemd/system /etc/systemd/system/multi-user.target.wants /home/pi
mount --bind "$2/systemctl" "$(command -v systemctl)"
echo 'pi:x:4711:4711::/home/pi:/bin/sh' >>/etc/passwd
echo 'pi:x:4711:' >>/etc/group
echo "pi:$(openssl passwd -6 -in "$2/password"):19000::::::" >>/etc/shadow
printf 'Defaults !fqdn\npi ALL=(ALL) ALL\n' >/etc/sudoers
chown pi /home/pi
for node in /usr/bin/node /usr/local/bin/node; do [ "$3" = yes ] || [ ! -e $node ] || mount --bind /dev/null $node; done
/usr/sbin/sshd -D -e -f /dev/null -h "$1/host-key" -o AuthorizedKeysFile="$2/key.pub" -o StrictModes=no -o PidFile=none &
wait`;

const keygen = (file, type = "ed25519") => runTool("ssh-keygen", "-q", "-N", "", "-t", type, "-f", file);

/** A host's accounts must reach it, whatever the umask of whoever runs the tests. */
const openToAll = (path) => chmodSync(path, 0o755);

export class Site {
  // Not under the checkout, which other users may not be able to reach.
  dir = mkdtempSync("/var/tmp/rtbed-site-");
  supervisor = new Supervisor(this.dir);
  user = new User({ SSH_AUTH_SOCK: "", RTBED_SUDO_PASSWORD: SUDO_PASSWORD });
  knownHosts = join(this.dir, "known_hosts");
  #hosts = new Map();

  /** `hosts` says of each whether it has Node. The lab is at 10.87.0.1, and they follow. */
  async start(hosts) {
    // The namespaces have no way out.
    await packedPackage(RUNTIMES[process.arch]);
    this.network = await LocalNetwork.start(["desk", ...Object.keys(hosts)], this.supervisor, this.dir);
    this.atDesk = { prefix: this.network.namespaceOf("desk").enter, limitMs: 400_000 };
    writeFileSync(join(this.dir, "systemctl"), SYSTEMCTL);
    writeFileSync(join(this.dir, "password"), SUDO_PASSWORD);
    keygen(join(this.dir, "key"));
    for (const name of [".", "systemctl", "key.pub"]) openToAll(join(this.dir, name));
    for (const [name, hasNode] of Object.entries(hosts)) await this.#boot(name, hasNode);
    return this;
  }

  async #boot(name, hasNode) {
    const folder = join(this.dir, name);
    for (const part of [".", "etc", "work", "home", "opt"]) {
      mkdirSync(join(folder, part));
      openToAll(join(folder, part));
    }
    keygen(join(folder, "host-key"), hasNode ? "ecdsa" : "ed25519");
    const apart = ["unshare", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"];
    const command = [
      ...this.network.namespaceOf(name).enter,
      ...apart,
      "sh",
      "-c",
      BOOT,
      "boot",
      folder,
      this.dir,
      hasNode ? "yes" : "no",
    ];
    const child = this.supervisor.start(name, command, join(folder, "sshd.log"), {
      PATH: "/usr/sbin:/usr/bin:/sbin:/bin",
    });
    await child.awaitReady(() => readIfPresent(join(folder, "sshd.log"))?.includes("listening"));
    const [init] = childrenOf(child.process.pid);
    this.#hosts.set(name, { init, address: `10.87.0.${this.network.nodes.indexOf(name) + 1}` });
  }

  addressOf(name) {
    return this.#hosts.get(name).address;
  }

  /** Runs a line as root on a host. */
  on(name, line) {
    return runTool(
      "nsenter",
      "--target",
      `${this.#hosts.get(name).init}`,
      "--mount",
      "--pid",
      "--net",
      "sh",
      "-c",
      line,
    ).trim();
  }

  /** Its files, and its processes other than sshd's. */
  traces(name) {
    const processes = "for p in /proc/[0-9]*; do [ $p = /proc/$$ ] || cat $p/comm 2>/dev/null; done; true";
    const files = "find /home/pi /opt -mindepth 1; find /etc/systemd/system -name 'rtbed*'";
    return [...this.on(name, files).split("\n"), ...this.on(name, processes).split("\n").slice(1)].filter(
      (one) => one && !one.startsWith("sshd"),
    );
  }

  inventory(nodes) {
    const file = join(this.user.dir, `inventory-${readdirSync(this.user.dir).length}.yaml`);
    writeFileSync(
      file,
      stringify({ defaults: { user: "pi", identity: join(this.dir, "key"), known_hosts: this.knownHosts }, nodes }),
    );
    return file;
  }

  rtbed(...args) {
    return this.user.start(args, this.atDesk).done;
  }

  async stop() {
    await this.rtbed("down");
    for (const { init } of this.#hosts.values()) process.kill(init, "SIGKILL");
    await this.supervisor.close();
    rmSync(this.dir, { recursive: true, force: true });
  }
}
