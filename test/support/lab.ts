import { User } from "./rtbed.js";
import test from "./test.js";

function keepUp(user, nodes) {
  test.before(() => user.up(nodes() > 0 ? ["--local", `${nodes()}`] : []));
  test.after.always(() => user.rtbed("down"));
  return user;
}

/** A user whose lab, of just so many local nodes, is up for the tests of the calling file. */
export const ownLab = (nodes, env = {}) => keepUp(new User(env), () => nodes);

/** It is in the shared lab's environment, and must reach no workload. */
export const SECRET = "hidden";

let sharer = null;
let mostNodes = 0;

/** As `ownLab`, but files that run in one process get the same lab, so it may have more nodes and a past. */
export function sharedLab(nodes = 1) {
  mostNodes = Math.max(mostNodes, nodes);
  sharer ??= keepUp(new User({ RTBED_INFLUX_PASSWORD: SECRET }), () => mostNodes);
  return sharer;
}
