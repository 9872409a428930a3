import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "nats";
import { readIfPresent } from "../../../base/files.js";
import { pause, within } from "../../../base/wait.js";
import { obtain } from "../../../controller/fleet/programs.js";
import { freePort, NATS_SERVER, startNats } from "../../../controller/fleet/services.js";
import { Supervisor } from "../../../controller/fleet/supervisor.js";
import { Connection } from "../../../proto/connection.js";
import { scratch } from "../../support/paths.js";
import { periodic, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const supervisor = new Supervisor();
test.after.always(() => supervisor.close());

async function startCluster() {
  const program = await obtain(NATS_SERVER, {});
  const ports = new Set();
  while (ports.size < 6) ports.add(await freePort());
  const [clients, peers] = [[...ports].slice(0, 3), [...ports].slice(3)];
  const routes = peers.map((port) => `"nats://127.0.0.1:${port}"`);
  const servers = clients.map((port, index) => {
    const folder = scratch();
    const config = `server_name: s${index}, listen: "127.0.0.1:${port}", jetstream { store_dir: "${folder}" }
      cluster { name: lab, listen: "127.0.0.1:${peers[index]}", routes: [${routes}] }`;
    writeFileSync(join(folder, "nats.conf"), config);
    const start = () => supervisor.start(`s${index}`, [program, "-c", join(folder, "nats.conf")], join(folder, "log"));
    return { start, child: start() };
  });
  return { servers, urls: clients.map((port) => `nats://127.0.0.1:${port}`) };
}

test("cluster - losing any one of three servers in a run loses nothing", async (t) => {
  const { servers, urls } = await startCluster();
  const nats = await connect({
    servers: urls,
    waitOnFirstConnect: true,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 100,
  });
  t.teardown(() => nats.close());
  const manager = await until("a leader", () => nats.jetstreamManager({ timeout: 500 }).catch(() => undefined), 60_000);
  const user = await new User().up(["--local", "1", "--nats", urls.join()]);
  t.teardown(() => user.rtbed("down"));
  const connection = await Connection.open({ url: urls.join() });
  t.teardown(() => connection.close());
  const release = randomBytes(300_000);
  await connection.putRelease("one", release);
  const isWhole = async (stream) => {
    const { cluster } = await manager.streams.info(stream).catch(() => ({}));
    return cluster?.leader && cluster.replicas?.filter(({ current }) => current).length === 2;
  };
  for (const server of servers) {
    for (const stream of ["RTBED_CHUNKS", "OBJ_RTBED_RELEASES"])
      await until(`three copies of ${stream}`, () => isWhole(stream), 60_000);
    const job = user.submit(periodic([{ ...TICK, period: "10ms" }], { duration: "1s", interval: "100ms", retries: 0 }));
    await job.reached("measuring");
    await pause(600);
    server.child.process.kill("SIGKILL");
    const { code, run, err } = await job.result;
    t.is(code, 0, err);
    t.is(run.rows().length, 100);
    const fetched = () => within(connection.getRelease("one"), 3000, "fetching").catch(() => undefined);
    t.true(release.equals(await until("the release", fetched, 60_000)));
    server.child = server.start();
  }
});

test("cluster - a controller that got in while the first stood still gives way to it", async (t) => {
  const { address } = await startNats({ folder: scratch(), supervisor });
  const [first, second] = [0, 1].map(() => new User({ RTBED_NATS_TOKEN: address.token, RTBED_NATS_URL: address.url }));
  for (const user of [first, second]) t.teardown(() => user.rtbed("down"));
  const { pid } = (await first.up()).lab;
  process.kill(pid, "SIGSTOP");
  await second.up([]).finally(() => process.kill(pid, "SIGCONT"));
  const log = () => readIfPresent(join(second.home, "lab/controller.log"));
  await until("the second to stop", () => /error: another controller, on .*, was using/.test(log()));
  await until("the node", async () => JSON.parse((await first.rtbed("nodes", "--json")).out)[0].online);
  t.is((await first.run(periodic([TICK]))).code, 0);
});

test("cluster - a controller that stood still does not blame its nodes for the silence", async (t) => {
  const user = await new User().up();
  t.teardown(() => user.rtbed("down"));
  const job = user.submit(periodic([TICK], { duration: "2s", node_timeout: "3s", retries: 0 }));
  await job.reached("measuring");
  await pause(500);
  process.kill(user.lab.pid, "SIGSTOP");
  await pause(4000);
  process.kill(user.lab.pid, "SIGCONT");
  const { code, err } = await job.result;
  t.is(code, 0, err);
});
