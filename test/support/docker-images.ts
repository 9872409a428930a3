// Images made from Debian's programs. They follow the official ones in all that deploy/compose.yaml relies on.
import { spawnSync } from "node:child_process";
import { chmodSync, chownSync, copyFileSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { create } from "tar";
import { runTool } from "../../base/commands.js";
import { obtain } from "../../controller/fleet/programs.js";
import { INFLUXD, NATS_SERVER } from "../../controller/fleet/services.js";

const which = (program) => runTool("sh", "-c", 'command -v "$0"', program).trim();

/** Not Grafana. As Grafana's user, it reads the provisioning, writes to its volume, and answers the health check. */
const GRAFANA_STAND_IN = `set -e
mkdir -p /var/lib/grafana/www/api
cat /etc/grafana/provisioning/datasources/*.yaml >/var/lib/grafana/www/data-source
cat /etc/grafana/provisioning/dashboards/*.yaml >/var/lib/grafana/www/provider
cat /etc/grafana/provisioning/dashboards/rtbed/periodic.json >/var/lib/grafana/www/periodic
echo ok >/var/lib/grafana/www/api/health
trap exit TERM
httpd -f -p 3000 -h /var/lib/grafana/www &
wait`;

const INFLUX_CONFIG = `reporting-enabled = false
[meta]
dir = "/var/lib/influxdb/meta"
[data]
dir = "/var/lib/influxdb/data"
wal-dir = "/var/lib/influxdb/wal"
`;

const recipes = async () => ({
  nats: { programs: [await obtain(NATS_SERVER)], uid: 0, command: ["nats-server"] },
  influxdb: {
    // GNU's wget, where the other two have BusyBox's.
    programs: [await obtain(INFLUXD), which("wget")],
    uid: 1500,
    data: "var/lib/influxdb",
    files: { "etc/influxdb/influxdb.conf": INFLUX_CONFIG },
    command: ["influxd"],
  },
  grafana: { uid: 472, data: "var/lib/grafana", files: { "run.sh": GRAFANA_STAND_IN }, command: ["sh", "/run.sh"] },
});

function layOut(root, { programs = [], uid, data, files = {} }) {
  const placeOf = (path) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    return join(root, path);
  };
  for (const program of [which("busybox"), ...programs]) {
    copyFileSync(program, placeOf(`usr/bin/${basename(program)}`));
    const libraries = spawnSync("ldd", [program], { encoding: "utf8" }).stdout.match(/\/\S+/g) ?? [];
    for (const library of libraries) copyFileSync(library, placeOf(library));
  }
  for (const applet of ["sh", "wget", "httpd", "cat", "mkdir", "sleep"])
    symlinkSync("/usr/bin/busybox", placeOf(`bin/${applet}`));
  for (const [path, text] of Object.entries(files)) writeFileSync(placeOf(path), text);
  mkdirSync(placeOf("tmp"));
  if (data) mkdirSync(placeOf(data));
  runTool("chmod", "-R", "a+rX", root);
  chmodSync(join(root, "tmp"), 0o1777);
  if (data) chownSync(join(root, data), uid, 0);
}

/** They are tagged `local/SERVICE:test`. */
export async function importImages(docker, folder) {
  for (const [name, recipe] of Object.entries(await recipes())) {
    const [root, file] = [join(folder, name), join(folder, `${name}.tar`)];
    layOut(root, recipe);
    await create({ cwd: root, file }, ["."]);
    const changes = [`USER ${recipe.uid}`, `CMD ${JSON.stringify(recipe.command)}`].join("\n");
    const answer = await docker.importImage(file, { repo: `local/${name}`, tag: "test", changes });
    const said = (await answer.toArray()).join("");
    if (said.includes('"error"')) throw new Error(said);
  }
}
