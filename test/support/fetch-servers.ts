// Runs before the tests, so that no test's time limit has to cover a download.
import { APRILTAG_LIBRARY } from "../../agent/workloads/ar/pipeline.js";
import { obtainLibrary } from "../../controller/fleet/libraries.js";
import { obtain } from "../../controller/fleet/programs.js";
import { INFLUXD, NATS_SERVER } from "../../controller/fleet/services.js";

for (const needed of [NATS_SERVER, INFLUXD]) {
  try {
    await obtain(needed, { note: console.error });
  } catch (error) {
    console.error(`The tests need ${needed.program}. ${error.message}`);
    process.exit(1);
  }
}

// The tests that need it are skipped without it.
await obtainLibrary(APRILTAG_LIBRARY, process.arch, { note: console.error }).catch((error) =>
  console.error(error.message),
);
