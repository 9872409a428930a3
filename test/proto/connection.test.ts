import { once } from "node:events";
import { connect, createServer } from "node:net";
import { ignore } from "../../base/errors.js";
import { within } from "../../base/wait.js";
import { startNats } from "../../controller/fleet/services.js";
import { Supervisor } from "../../controller/fleet/supervisor.js";
import { Connection } from "../../proto/connection.js";
import { scratch } from "../support/paths.js";
import test from "../support/test.js";

/**
 * One address before two real servers, of which only the first takes the token. Each call meets the next of `fates`,
 * and is refused after the last. One that gets in is cut off at once.
 */
async function fickleServer(t, fates) {
  const supervisor = new Supervisor();
  t.teardown(() => supervisor.close());
  const start = async () => (await startNats({ folder: scratch(), supervisor })).address;
  const [taking, refusing] = [await start(), await start()];
  const met = [];
  const front = createServer((socket) => {
    const fate = fates[met.length] ?? "refused";
    met.push(fate);
    socket.on("error", ignore);
    if (fate === "away") return socket.destroy();
    const back = connect(new URL((fate === "in" ? taking : refusing).url).port, "127.0.0.1").on("error", ignore);
    socket.on("close", () => back.destroy()).pipe(back);
    back.on("data", (bytes) => (/PONG|-ERR/.test(bytes) ? socket.end(bytes) : socket.write(bytes)));
  }).listen(0, "127.0.0.1");
  t.teardown(() => front.close());
  await once(front, "listening");
  return { met, address: { url: `nats://127.0.0.1:${front.address().port}`, token: taking.token } };
}

test("connection - outlasts any number of refusals between logins, and ends at five in a row", async (t) => {
  const refused = (count) => Array(count).fill("refused");
  const fates = ["away", "away", "in", "refused", "in", "refused", "away", "in", ...refused(4), "in"];
  const { met, address } = await fickleServer(t, fates);
  const said = [];
  const connection = await Connection.open(address, { waitForServer: true, log: (line) => said.push(line) });
  t.teardown(() => connection.close());
  t.regex((await within(connection.closed(), 60_000, "closing")).message, /authorization failed 5 times in a row/);
  t.deepEqual(met, [...fates, ...refused(5)]);
  t.regex(said.join("\n"), /^cannot connect to NATS at .*; trying again$/);
});

test("connection - one that waits for its server does not wait on a wrong token", async (t) => {
  const { met, address } = await fickleServer(t, ["away"]);
  await t.throwsAsync(Connection.open(address, { waitForServer: true }), { message: /Check RTBED_NATS_TOKEN/ });
  t.deepEqual(met, ["away", "refused"]);
});
