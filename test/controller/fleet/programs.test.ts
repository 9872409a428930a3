import { chmodSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { obtain } from "../../../controller/fleet/programs.js";
import { INFLUXD, NATS_SERVER } from "../../../controller/fleet/services.js";
import { scratch } from "../../support/paths.js";
import { periodic, TICK, User } from "../../support/rtbed.js";
import test from "../../support/test.js";

test("servers - without NATS, it says what to install", async (t) => {
  const user = new User({ PATH: scratch(), RTBED_CACHE: scratch() });
  const { code, err } = await user.run(periodic([TICK]), "--local", "1");
  t.is(code, 3);
  t.regex(err, /nats-server is not on PATH.*there is no apt-get.*apt install nats-server/);
  t.deepEqual(user.processes(), []);
});

test("servers - without InfluxDB, a run goes on with a warning", async (t) => {
  const PATH = scratch();
  symlinkSync(await obtain(NATS_SERVER), join(PATH, "nats-server"));
  const { code, err, run } = await new User({ PATH, RTBED_CACHE: scratch() }).run(periodic([TICK]), "--local", "1");
  t.deepEqual([code, run.value("jobs")], [0, 10]);
  t.regex(err, /warning: going on without InfluxDB.*apt install influxdb/);
});

test("servers - an influxd of a later generation is passed over", async (t) => {
  const PATH = scratch();
  const search = { env: { PATH, RTBED_CACHE: scratch() } };
  const answerWith = (version) => {
    writeFileSync(join(PATH, "influxd"), `#!/bin/sh\necho "${version}"\n`);
    chmodSync(join(PATH, "influxd"), 0o755);
  };
  answerWith("InfluxDB v2.7.1 (git: 407fa622e9)");
  await t.throwsAsync(obtain(INFLUXD, search), { message: /Install InfluxDB 1.x/ });
  answerWith("InfluxDB v1.8.10 (git: 1.8 688e697c51fd)");
  t.is(await obtain(INFLUXD, search), join(PATH, "influxd"));
});
