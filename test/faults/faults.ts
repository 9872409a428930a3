// What can go wrong in a lab. A fault's `strike` resolves once its cause is gone again.
import { connect, nkeyAuthenticator } from "nats";
import { pause } from "../../base/wait.js";
import { agentCalls, fleetCalls } from "../../proto/calls.js";
import { codecOf, PROTOCOL } from "../../proto/codec.js";
import { SERVER_NAME } from "../../proto/connection.js";
import { messages } from "../../proto/messages.js";
import { until } from "../support/rtbed.js";
import { FAR, NODES } from "./arena.js";

export const NODE_TIMEOUT_S = 5;

/** Shorter than the node timeout, or longer. */
const spell = (draw) => draw.of([300, 1500, 1000 * NODE_TIMEOUT_S + 1500]);

/** The process may have ended by itself. */
function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}

async function freeze(pid, ms) {
  signal(pid, "SIGSTOP");
  await pause(ms);
  signal(pid, "SIGCONT");
}

const endAgent =
  (how) =>
  async ({ arena, draw }) => {
    const node = draw.of(NODES);
    signal(arena.pidOf(node), how);
    if (node in FAR) await arena.restartAgent(node);
  };

const endController =
  (how) =>
  async ({ arena }) => {
    const pid = arena.pidOf("controller");
    signal(pid, how);
    await until("the controller to end", () => !arena.processes().some((one) => one.pid === pid));
    await arena.up();
  };

const endServer =
  (server, how) =>
  async ({ arena }) => {
    const pid = arena.pidOf(server);
    signal(pid, how);
    await until(`the lab to start ${server} again`, () => (arena.pidOf(server) ?? pid) !== pid);
  };

const onRunner =
  (act) =>
  async ({ arena, draw }) => {
    const anyRunner = () => draw.of(NODES.flatMap((node) => arena.runnersOf(node)));
    await act((await until("a runner", anyRunner)).pid, draw);
  };

const lasting =
  (begin, lengthOf) =>
  async ({ arena, draw }) => {
    const mend = begin(arena, draw);
    await pause(lengthOf(draw));
    mend();
  };

const cutOff = (arena, draw) => arena.cutOff(draw.of(Object.keys(FAR)));

/** Noise, and noise in a sound envelope, as requests and as plain messages. */
const babble =
  (lengthOf, rounds) =>
  async ({ arena, draw }) => {
    const { url, key, certificate } = arena.user.lab.nats;
    const tls = { ca: certificate, servername: SERVER_NAME };
    const nats = await connect({ servers: url, authenticator: nkeyAuthenticator(Buffer.from(key)), tls });
    const routes = [...Object.values({ ...agentCalls, ...fleetCalls }).map(({ route }) => route), "chunk", "receipt"];
    const subjects = [
      ...routes.map((route) => `rtbed.${route}.${draw.of(NODES)}`),
      ...["nodes", "submit", "watch", "cancel", "beacon"].map((call) => `rtbed.lab.${call}.client`),
    ];
    for (let round = 0; round < rounds; round++) {
      for (const subject of subjects) {
        const noise = Buffer.alloc(
          lengthOf(draw, nats.info.max_payload),
          Buffer.from(Array.from({ length: 61 }, () => draw.below(256))),
        );
        const bytes = draw.of([noise, codecOf(messages.Envelope).encode({ protocol: PROTOCOL, body: noise })]);
        nats.publish(subject, bytes, draw.of([{}, { reply: "_INBOX.nobody" }]));
      }
      await nats.flush();
    }
    await nats.close();
  };

/** `costsNothing`: the campaign must pass by itself. `isLong` ones are rare, and left out of `npm test`. */
export const FAULTS = {
  "kill-agent": { strike: endAgent("SIGKILL") },
  "restart-agent": { strike: endAgent("SIGTERM") },
  "freeze-agent": { strike: ({ arena, draw }) => freeze(arena.pidOf(draw.of(NODES)), spell(draw)) },
  "kill-runner": { strike: onRunner((pid) => signal(pid, "SIGKILL")) },
  "freeze-runner": { strike: onRunner((pid, draw) => freeze(pid, spell(draw))) },
  "kill-controller": { strike: endController("SIGKILL") },
  "restart-controller": { strike: endController("SIGTERM") },
  "freeze-controller": { strike: ({ arena, draw }) => freeze(arena.pidOf("controller"), spell(draw)) },
  "kill-nats": { strike: endServer("nats-server", "SIGKILL"), costsNothing: true },
  "restart-nats": { strike: endServer("nats-server", "SIGTERM"), costsNothing: true },
  "freeze-nats": { strike: ({ arena, draw }) => freeze(arena.pidOf("nats-server"), spell(draw)) },
  "kill-influx": { strike: endServer("influxd", "SIGKILL"), costsNothing: true },
  "restart-influx": { strike: endServer("influxd", "SIGTERM"), costsNothing: true },
  "freeze-influx": { strike: ({ arena, draw }) => freeze(arena.pidOf("influxd"), spell(draw)), costsNothing: true },
  "cut-off": { strike: lasting(cutOff, (draw) => draw.of([2000, 1000 * NODE_TIMEOUT_S + 1500])) },
  // Past the two minutes in which JetStream knows a chunk again.
  "long-cut-off": { strike: lasting(cutOff, () => 130_000), isLong: true, patienceS: 300, costsNothing: true },
  "fill-node": { strike: lasting((arena, draw) => arena.fill(draw.of(Object.keys(FAR))), spell) },
  "fill-controller": { strike: lasting((arena) => arena.fill("controller"), spell) },
  "ctrl-c": { strike: ({ job }) => signal(-job.child.pid, "SIGINT") },
  garbage: { strike: babble((draw) => 1 + draw.below(200), 10), costsNothing: true },
  oversized: { strike: babble((_, most) => most - 64, 1), costsNothing: true },
};
