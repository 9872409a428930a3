import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pause } from "../../../base/wait.js";
import { startNats } from "../../../controller/fleet/services.js";
import { Supervisor } from "../../../controller/fleet/supervisor.js";
import { scratch } from "../../support/paths.js";
import { periodic, query, readJson, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const supervisor = new Supervisor();
test.after.always(() => supervisor.close());

async function labOnOwnNats(t, args) {
  const folder = scratch();
  const nats = await startNats({ folder, supervisor });
  const user = await new User({ RTBED_NATS_TOKEN: nats.address.token, RTBED_NATS_URL: nats.address.url }).up(args);
  t.teardown(() => user.rtbed("down"));
  return { user, nats, folder };
}

test("outage - NATS dying in a run, with or without its store, costs no sample and no point", async (t) => {
  let { user, nats, folder } = await labOnOwnNats(t, ["--local", "1"]);
  for (const losesStore of [false, true]) {
    const job = user.submit(periodic([{ ...TICK, period: "10ms" }], { duration: "2s", interval: "100ms" }));
    await job.reached("measuring");
    await pause(700);
    nats.child.process.kill("SIGKILL");
    await pause(2000);
    if (losesStore) rmSync(join(folder, "jetstream"), { recursive: true });
    nats = await startNats({ folder, supervisor, port: Number(new URL(nats.address.url).port) });
    const { code, run, err } = await job.result;
    t.is(code, 0, err);
    t.is(run.rows().length, 200);
    const [{ sum }] = await query(
      user.lab.influx.url,
      `SELECT sum(value) FROM rtbed_interval WHERE metric = 'jobs' AND run = '${run.id}'`,
    );
    t.is(sum, 200);
  }
});

test("outage - after the controller is killed, nothing looks passed, and the next one takes the outbox in and goes on", async (t) => {
  const { user } = await labOnOwnNats(t, []);
  const agent = await user.agent("pi");
  t.teardown(() => agent.child.kill() && agent.done);
  // The command finds a lab that comes back on another port.
  const job = user.startRun(periodic([TICK], { duration: "3s" }));
  await job.reached("measuring");
  await pause(500);
  process.kill(user.lab.pid, "SIGKILL");
  await until("the lab's servers to end", () => !user.processes().join().includes("influxd"));
  t.is(readJson(job.runDir(1), "run.json").verdict, "error");
  t.is(readJson(job.runDir(1), "../../summary.json").verdict, "error");
  await user.up([]);
  const aside = join(job.runDir(1), "../../attempts/0001.1");
  t.deepEqual(readJson(aside, "run.json").reasons, [
    "the run's end was not recorded: the controller ended, or could not write",
  ]);
  const { code, run } = await job.result;
  t.deepEqual([code, run.rows().length], [0, 60]);
  await until("an empty outbox", () => readdirSync(join(user.home, "agents/pi/outbox")).length === 0);
  t.true(readdirSync(join(aside, "nodes/pi/w.tasks")).includes("samples-0.f64"));
});
