// A few of the trials of `npm run faults`: one for each process that can die, the network, both disks and the wire.
import { testWith } from "../support/needs.js";
import { IS_FULL } from "../support/size.js";
import { runTrials } from "./launch.js";

const TRIALS = ["cut-off:15", "fill-node:17", "fill-controller:18", "garbage:20"];
// Other tests kill these too.
if (IS_FULL) TRIALS.unshift("kill-nats:1", "kill-influx:3", "kill-agent:1", "kill-controller:5");

testWith("arena")(
  "faults - none loses a sample in silence, leaves anything behind, or ends a campaign for good",
  async (t) => {
    t.timeout(600_000);
    const seen = [];
    for await (const { trial, failure } of runTrials(TRIALS)) {
      t.falsy(failure, `${trial}: ${failure}`);
      seen.push(trial);
    }
    t.deepEqual(seen, TRIALS);
  },
);
