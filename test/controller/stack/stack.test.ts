// The stack on a real engine. The tests build on each other, in order.
import { spawnSync } from "node:child_process";
import { chownSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "yaml";
import { DOCKER_GROUP, TestEngine } from "../../support/docker.js";
import { testWith } from "../../support/needs.js";
import { ROOT } from "../../support/paths.js";
import { periodic, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const withDocker = testWith("full", "docker");
const SERVICES = ["nats", "influxdb", "grafana"];
const IMAGES = SERVICES.flatMap((name) => ["--image", `${name}=local/${name}:test`]);
const COUNT = "SELECT count FROM rtbed_result WHERE metric = 'response'";

let [engine, user, campaign] = [];

test.before(async () => {
  if (withDocker !== test) return;
  engine = new TestEngine();
  user = userOf(engine);
  await engine.start();
});

test.after.always(async () => {
  await user?.rtbed("down");
  await engine?.stop();
});

function userOf({ host }, env = {}) {
  const one = new User({ DOCKER_HOST: host, RTBED_STACK_CHECK_INTERVAL: "1s", ...env });
  one.prefix = [];
  one.rtbed = (...args) => one.start(args, { prefix: [...engine.enter, ...one.prefix] }).done;
  return one;
}

async function must(...args) {
  const result = await user.rtbed(...args);
  if (result.code !== 0) throw new Error(`rtbed ${args.join(" ")}: ${result.err}`);
  return result;
}

/** By service: the containers of all users that have not been removed. */
async function containerIds() {
  const all = await engine.docker.listContainers({ all: true });
  return Object.fromEntries(all.map(({ Labels, Id }) => [Labels["com.docker.compose.service"], Id]));
}

const containerOf = async (service) => engine.docker.getContainer((await containerIds())[service]);
const changesOf = ({ err }) => Object.fromEntries([...err.matchAll(/^(\w+): (\w+)$/gm)].map((match) => match.slice(1)));
const passwordOf = (name) => readFileSync(join(user.home, "stack", `${name}.password`), "utf8");

function influx(query, login = `rtbed:${passwordOf("influxdb")}`) {
  const header = `Authorization: Basic ${btoa(login)}`;
  const body = `${new URLSearchParams({ db: "rtbed", q: query })}`;
  const url = "http://127.0.0.1:8086/query";
  const answer = engine.inside("wget", "-nv", "-Y", "off", "-O-", "--header", header, "--post-data", body, url);
  return JSON.parse(answer).results[0].series?.[0].values.map((row) => row.at(-1)) ?? [];
}

/** The shipped file, changed. */
function fileWith(change) {
  const compose = parse(readFileSync(join(ROOT, "deploy/compose.yaml"), "utf8"), { merge: true });
  change(compose.services);
  return user.save(stringify(compose));
}

withDocker("stack - up starts healthy services on loopback, and a second up changes nothing", async (t) => {
  const first = await must("stack", "up", ...IMAGES);
  t.deepEqual(changesOf(first), { nats: "created", influxdb: "created", grafana: "created" });
  const ids = await containerIds();
  const second = await must("stack", "up");
  t.deepEqual(changesOf(second), { nats: "unchanged", influxdb: "unchanged", grafana: "unchanged" });
  const status = await must("stack", "status", "--json");
  t.deepEqual(
    JSON.parse(status.out).services.map(({ name, state, container, published }) => [name, state, container, published]),
    SERVICES.map((name, index) => [name, "healthy", ids[name], [`127.0.0.1:${[4222, 8086, 3000][index]}`]]),
  );
});

withDocker("stack - an experiment's rows reach its InfluxDB, where Grafana's login can only read them", async (t) => {
  await must("up", "--stack", "--local", "1", "--detach");
  const { out, err } = await must("run", user.save(periodic([TICK])), "--json");
  campaign = JSON.parse(out).dir;
  t.regex(err, /^Grafana: http:\/\/127\.0\.0\.1:3000\/d\/rtbed-periodic\?var-campaign=/m);
  t.deepEqual(await until("the rows", () => influx(COUNT).length > 0 && influx(COUNT)), [10]);

  const served = (name) => parse(engine.inside("wget", "-q", "-Y", "off", "-O-", `http://127.0.0.1:3000/${name}`));
  t.is(served("provider").providers[0].options.path, "/etc/grafana/provisioning/dashboards/rtbed");
  t.is(served("periodic").uid, "rtbed-periodic");
  const [source] = served("data-source").datasources;
  const { Config, NetworkSettings } = await (await containerOf("grafana")).inspect();
  const variables = Object.fromEntries(Config.Env.map((pair) => pair.split("=")));
  const login = `${source.user}:${variables[source.secureJsonData.password.slice(1)]}`;
  t.deepEqual([source.jsonData.dbName, influx(COUNT, login)], ["rtbed", [10]]);
  const [network] = Object.keys(NetworkSettings.Networks);
  const { Aliases } = (await (await containerOf("influxdb")).inspect()).NetworkSettings.Networks[network];
  t.true(Aliases.includes(new URL(source.url).hostname));
  t.throws(() => influx("DROP DATABASE rtbed", login), { message: /403/ });
  t.throws(() => influx(COUNT, "rtbed:guess"), { message: /Authentication Failed/ });
});

withDocker("stack - NATS takes new and revoked keys, and is still restarted when it ends", async (t) => {
  const agent = await user.agent("guest", [], { prefix: engine.enter });
  t.teardown(() => agent.child.kill() && agent.done);
  await must("revoke", "guest");
  const nats = await containerOf("nats");
  await until("the refusal", async () => `${await nats.logs({ stderr: true })}`.includes("authentication error"));

  (await (await nats.exec({ Cmd: ["nats-server", "--signal", "quit=1"] })).start({ Detach: true })).resume();
  await until("a restart", async () => (await nats.inspect()).RestartCount > 0);
  t.is((await user.rtbed("run", user.save(periodic([TICK], { duration: "100ms" })))).code, 0);
});

withDocker("stack - secrets are in private files, and in no output, log or command line", async (t) => {
  const secrets = new RegExp([...["influxdb", "reader", "grafana"].map(passwordOf), user.lab.nats.key].join("|"));
  const holders = readdirSync(user.home, { recursive: true })
    .map((name) => join(user.home, name))
    .filter((path) => statSync(path).isFile() && secrets.test(readFileSync(path, "latin1")));
  t.true(holders.includes(join(user.home, "stack/compose.env")));
  t.deepEqual(
    holders.filter((path) => statSync(path).mode & 0o077 || path.endsWith(".log")),
    [],
  );
  const open = [readFileSync(join(engine.dir, "dockerd.log")), JSON.stringify(await must("stack", "up"))];
  for (const container of await Promise.all(SERVICES.map(containerOf)))
    open.push(await container.logs({ stdout: true, stderr: true }), JSON.stringify((await container.inspect()).Args));
  t.notRegex([...open, ...user.processes()].join(), secrets);
});

withDocker("stack - Compose runs the same file, and the rows outlast that, down and up", async (t) => {
  t.regex((await user.rtbed("stack", "down")).err, /the lab is using the stack/);
  await must("down");
  const rows = influx(COUNT);
  const { out } = await must("stack", "up", "--no-start");
  const [program, ...args] = [...engine.enter, "sh", "-c", out.replace("docker compose", "docker-compose")];
  const { status, stderr } = spawnSync(program, args, { env: user.env, encoding: "utf8", timeout: 100_000 });
  t.is(status, 0, stderr);
  t.is(stderr.match(/^Recreating .* done/gm).length, SERVICES.length);
  const healthy = () => engine.docker.listContainers({ filters: { health: ["healthy"] } });
  await until("health", async () => (await healthy()).length === SERVICES.length, 60_000);
  t.deepEqual(influx(COUNT), rows);

  t.regex((await must("stack", "down")).out, /data stays/);
  t.deepEqual([await containerIds(), await engine.docker.listNetworks({ filters: { type: ["custom"] } })], [{}, []]);
  t.regex((await user.rtbed("up", "--stack")).err, /the stack's nats is absent; run "rtbed stack up"/);
  await must("stack", "up");
  t.deepEqual(influx(COUNT), rows);
});

withDocker("stack - a change recreates only its service, and up mends what has stopped", async (t) => {
  const before = await containerIds();
  await (await containerOf("grafana")).stop();
  const status = await user.rtbed("stack", "status");
  t.is(status.code, 3);
  t.regex(status.out, /grafana +exited/);
  const opened = await must("stack", "up", "--listen", "0.0.0.0:4333", "--advertise", "lab.example");
  t.deepEqual(changesOf(opened), { nats: "recreated", influxdb: "unchanged", grafana: "started" });
  t.regex(opened.out, /nats .* 0\.0\.0\.0:4333 .*\ninfluxdb .* 127\.0\.0\.1:8086 .*\ngrafana .* 127\.0\.0\.1:3000 /);
  t.like(await containerIds(), { influxdb: before.influxdb, grafana: before.grafana });
  t.regex((await must("up", "--stack", "--detach")).out, /nodes dial port 4333 of lab\.example/);
  await must("down");

  const withoutGrafana = fileWith((services) => delete services.grafana);
  const smaller = await must("stack", "up", "--file", withoutGrafana);
  t.deepEqual(changesOf(smaller), { nats: "unchanged", influxdb: "unchanged", grafana: "removed" });
});

withDocker(
  "stack - a failed pull, a taken port, an exit and bad health are named, and a plain up recovers",
  async (t) => {
    const before = await containerIds();
    const refusals = [
      [["--image", "nats=127.0.0.1:1/none:1"], /could not pull the image 127\.0\.0\.1:1\/none:1: .*refused/],
      [["--listen", "192.0.2.1"], /nats cannot publish .* 192\.0\.2\.1:4333: this machine has no such address/],
      [["--port", "nats=8086"], /nats and influxdb both publish port 8086/],
    ];
    for (const [flags, cause] of refusals) t.regex((await user.rtbed("stack", "up", ...flags)).err, cause);
    t.deepEqual(await containerIds(), before);

    const image = "local/grafana:test";
    const healthcheck = { test: "echo no pulse; exit 7", interval: "500ms", retries: 1 };
    const file = fileWith((services) => {
      services.sick = { image, healthcheck, command: ["sleep", "600"], stop_grace_period: "0s" };
      services.patient = { image, depends_on: { sick: { condition: "service_healthy" } } };
      services.grafana.command = ["sh", "-c", "echo lost $$GF_SECURITY_ADMIN_PASSWORD; exit 5"];
    });
    const { code, err } = await user.rtbed("stack", "up", "--file", file);
    t.is(code, 3);
    t.regex(err, /sick is unhealthy: its check ended with code 7\. no pulse/);
    t.regex(err, /grafana exited( with code 5|, and was started again)\n {2}lost \*\*\*/);
    t.false("patient" in (await containerIds()));
    await (await containerOf("nats")).pause();
    await must("stack", "up");
    t.deepEqual(await containerIds(), before);
  },
);

withDocker("stack - an ordinary user needs the engine's group, and gets a stack apart", async (t) => {
  const home = join(engine.dir, "it's: $HOME");
  mkdirSync(home);
  chownSync(home, 4711, 4711);
  const other = userOf(engine, { RTBED_HOME: home });
  // The capability only lets this user read the checkout, wherever that is.
  const ordinary = [
    "setpriv",
    "--reuid=4711",
    "--regid=4711",
    "--inh-caps=+dac_read_search",
    "--ambient-caps=+dac_read_search",
  ];
  const closedUmask = ["sh", "-c", 'umask 077; exec "$@"', "sh"];
  other.prefix = [...ordinary, "--clear-groups"];
  t.regex((await other.rtbed("stack", "up")).err, /you may not use the Docker engine .* group "docker".*"rtbed up"/);
  other.prefix = [...ordinary, `--groups=${DOCKER_GROUP}`, ...closedUmask];
  const before = await containerIds();
  t.regex(
    (await other.rtbed("stack", "up", ...IMAGES)).err,
    /influxdb .* 127\.0\.0\.1:8086: it is taken.* --port influxdb=/,
  );
  const { code, err } = await other.rtbed("stack", "up", ...IMAGES, "--port", "influxdb=8087");
  t.is(code, 0, err);
  t.is((await other.rtbed("stack", "down", "--volumes")).code, 0);
  t.deepEqual([await containerIds(), influx(COUNT).length > 0], [before, true]);
});

withDocker("stack - a lost password is named, down --volumes erases, and export refills", async (t) => {
  renameSync(join(user.home, "stack/influxdb.password"), join(user.dir, "lost"));
  t.regex((await user.rtbed("stack", "up")).err, /refuses the password in .*influxdb\.password/);
  t.regex((await must("stack", "down", "--volumes")).out, /erased/);
  t.deepEqual((await engine.docker.listVolumes()).Volumes ?? [], []);
  t.like(await user.rtbed("stack", "status"), { code: 3, out: 'The stack is down. Start it with "rtbed stack up".\n' });
  writeFileSync(join(user.home, "stack/influxdb.password"), "it's \\ chosen");
  await must("stack", "up");
  t.deepEqual(influx(COUNT), []);
  await must("export", campaign, "--influx");
  t.deepEqual(influx(COUNT), [10]);
});
