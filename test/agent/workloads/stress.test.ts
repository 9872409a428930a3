import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { openScratchFile } from "../../../agent/host/direct-io.js";
import { UnfitError } from "../../../base/errors.js";
import { readIfPresent } from "../../../base/files.js";
import { sharedLab } from "../../support/lab.js";
import { alone, LAST_CPU, testWith } from "../../support/needs.js";
import { near } from "../../support/property.js";
import { periodic, until } from "../../support/rtbed.js";

const user = sharedLab();

const stress = (keys, duration = "1s") => ({
  duration,
  nodes: { board: 1 },
  workloads: { s: { type: "stress", ...keys } },
});

alone("stress - threads on one CPU share it, and a partial load takes its share", async (t) => {
  const { run } = await user.measure(stress({ cpu: 2, scheduler: { cpus: [LAST_CPU] } }));
  const [a, b] = run.all("cpu_load").map(({ value }) => value);
  t.true(a + b > 0.6 && a + b < 1.01, `${a} + ${b}`);
  near(t, a, b, 0.2);
  near(t, (await user.measure(stress({ cpu: { load: "30%" } }))).run.value("cpu_load"), 0.3, 0.2);
});

testWith("disk", "timing")(
  "stress - memory and disk are really used, within the write budget, and no file is left",
  async (t) => {
    const job = user.submit(stress({ memory: "96MiB", io: { size: "1MiB", write_budget: "3MiB" } }));
    const { threadId } = (await job.reached("measuring")).roles[0].threads[1];
    let io = "";
    await until("the run's end", () => {
      io = readIfPresent(`/proc/${threadId}/task/${threadId}/io`) ?? io;
      return existsSync(join(job.runDir(1), "histograms.json"));
    });
    const { run } = await job.result;
    const counter = (name) => Number(new RegExp(`^${name}: (\\d+)`, "m").exec(io)[1]);
    t.is(run.verdict, "passed");
    t.true(counter("wchar") > 2 * 2 ** 20 && counter("wchar") < 3 * 2 ** 20 + 4096, io);
    near(t, run.value("io_throughput") / 8, counter("read_bytes") + counter("wchar") - 2 ** 20, 0.25);
    t.true(run.value("memory_throughput") > 0);
    t.true(run.roles[0].peakMemoryBytes > 96 * 2 ** 20);
    t.deepEqual(readdirSync(join(user.home, "lab/nodes/n1/scratch")), []);
  },
);

alone("stress - goes on while late jobs drain, and no longer", async (t) => {
  const scheduler = { cpus: [LAST_CPU] };
  const workloads = { noise: { type: "stress", scheduler, cpu: 1 } };
  const { run } = await user.measure(
    periodic([{ name: "t", cost: "400ms", period: "1s" }], { duration: "100ms", scheduler, workloads }),
  );
  t.true(run.metric("response").max > 700e6);
  t.true(run.roles[1].threads[0].usage.cpuNs < 2e9);
});

testWith("tmpfs")("stress - memory is never taken for a disk", (t) => {
  const folder = mkdtempSync("/dev/shm/rtbed-test-");
  t.teardown(() => rmSync(folder, { recursive: true }));
  t.throws(() => openScratchFile(folder), { instanceOf: UnfitError, message: /is on tmpfs.*RTBED_HOME/ });
});
