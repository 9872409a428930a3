// The bundles and runtimes that a Pi gets, under emulation.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { extract } from "tar";
import { readIfPresent } from "../../../base/files.js";
import { bundleFor } from "../../../controller/deploy/bundle.js";
import { packedPackage, RUNTIMES } from "../../../controller/deploy/packages.js";
import { Supervisor } from "../../../controller/fleet/supervisor.js";
import { ownLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";
import { periodic, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const EMULATORS = {
  arm64: "qemu-aarch64-static -L /usr/aarch64-linux-gnu",
  arm: "qemu-arm-static -L /usr/arm-linux-gnueabihf",
};

const user = ownLab(0);

for (const [architecture, emulator] of Object.entries(EMULATORS)) {
  testWith(
    "full",
    "emulators",
    "timing",
  )(`bundle - the one for ${architecture} registers and completes a run`, async (t) => {
    t.timeout(400_000);
    const supervisor = new Supervisor();
    t.teardown(() => supervisor.close());
    const dir = scratch();
    mkdirSync(join(dir, "state"));
    await extract({ file: (await bundleFor(architecture)).path, cwd: dir });
    await extract({ file: await packedPackage(RUNTIMES[architecture]), cwd: dir }, ["package/bin/node"]);
    writeFileSync(join(dir, "node"), `#!/bin/sh\nexec ${emulator} '${dir}/package/bin/node' "$@"\n`, { mode: 0o755 });
    writeFileSync(
      join(dir, "state/agent.json"),
      JSON.stringify({ format: 1, name: architecture, labels: {}, nats: user.lab.nats }),
    );
    // The kernel cannot start the runtime itself, so the agent's runners go through the emulator too.
    // koffi reads the real one first.
    writeFileSync(
      join(dir, "emulated.mjs"),
      `import "koffi"; process.execPath = ${JSON.stringify(join(dir, "node"))};`,
    );
    const words = [
      join(dir, "node"),
      "--import",
      join(dir, "emulated.mjs"),
      join(dir, "dist/agent/daemon/main.js"),
      join(dir, "state"),
    ];
    const agent = supervisor.start(architecture, words, join(dir, "agent.log"), { PATH: process.env.PATH });
    t.teardown(() => agent.stop());
    await until("the node", () => readIfPresent(join(dir, "agent.log"))?.includes("registered"), 120_000);
    const { code, err, run } = await user.measure(
      periodic([TICK], {
        nodes: { board: { select: { arch: architecture } } },
        node_timeout: "1min",
        scheduler: { policy: "batch", nice: 3 },
      }),
    );
    t.is(code, 0, err);
    t.like(run, {
      nodes: [{ facts: { architecture } }],
      roles: [{ threads: [{ applied: { policy: "batch", nice: 3 } }] }],
    });
    t.is(run.value("jobs"), 10);
    t.true(run.metric("response").min >= 1e6 && run.metric("response").p50 < 50e6);
  });
}

test("bundle - the same code gives the same release, wherever it is built", async (t) => {
  const elsewhere = new User({ RTBED_CACHE: scratch() });
  const { out } = await elsewhere.start(["bundle", "--arch", process.arch, "--out", "agent.tgz"], {
    prefix: ["sh", "-c", 'umask 077; exec "$@"', "sh"],
  }).done;
  t.is(out.trim(), (await bundleFor(process.arch)).release);
});
