import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { InfluxWriter } from "../../../controller/results/influx-writer.js";
import { NodeFeed } from "../../../controller/results/node-feed.js";
import { until } from "../../support/rtbed.js";
import test from "../../support/test.js";

test("node feed - an outage keeps the readings for later, and an unknown figure has no field", async (t) => {
  const [bodies, log] = [[], []];
  const server = createServer(async (request, response) => {
    bodies.push(await text(request));
    response.writeHead(bodies.length === 1 ? 503 : 204).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.teardown(() => server.close().closeAllConnections());
  const writer = new InfluxWriter({ url: `http://127.0.0.1:${server.address().port}`, database: "rtbed" });
  const feed = new NodeFeed(writer, (line) => log.push(line));
  const hardware = { temperatureCelsius: Number.NaN, flagsRead: false, flags: [] };
  feed.add({ node: "pi", run: "", isFake: false, vitals: { cpuLoad: 0.5, ioPressure: Number.NaN, hardware } });
  const stop = new AbortController();
  const pumping = feed.pump(stop.signal);
  await until("the second attempt", () => bodies.length === 2);
  stop.abort();
  await pumping;
  t.regex(bodies[0], /^rtbed_node,hardware=real,node=pi cpu_load=0.5,run="" \d{19}$/);
  t.deepEqual(bodies, [bodies[0], bodies[0]]);
  t.regex(log.join(), /did not take the nodes' vitals: 503/);
});
