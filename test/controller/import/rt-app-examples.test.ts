// Every file of Debian's rt-app package runs, for a shortened duration, or is refused by name.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { parse } from "yaml";
import { importRtApp } from "../../../controller/import/rt-app/import.js";
import { sharedLab } from "../../support/lab.js";
import { CPUS, testWith } from "../../support/needs.js";
import { experimentOf } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { sized } from "../../support/size.js";

const PACKAGE = "/usr/share/doc/rt-app";

/** Each is slow to start, so files with more are only planned. */
const MOST_THREADS = sized(8, Infinity);

const files = (existsSync(PACKAGE) ? readdirSync(PACKAGE, { recursive: true }) : []).filter((name) =>
  name.endsWith(".json"),
);
const refused = files.filter((name) => /^(taskset|examples\/merge)/.test(name));
const runnable = files.filter((name) => !refused.includes(name));
const read = (name) => importRtApp(name, readFileSync(join(PACKAGE, name), "utf8"), { durationNs: 600e6, cpus: CPUS });

const user = sharedLab();

testWith("rtApp")("rt-app examples - at least 15 are to run, and the rest are refused by name", (t) => {
  t.true(runnable.length >= 15);
  for (const name of refused) {
    t.throws(() => read(name), { message: /\.json:\d+ ("exec" is not supported|the file has no "tasks")/ }, name);
  }
});

const CHECKS = {
  example2(t, run) {
    near(t, run.metric("phase_time").p50, 100e6, 0.3);
    t.true(run.metric("run_time").min >= 10e6);
  },
  example7(t, run) {
    const [first, second] = run.all("passes").map(({ value }) => value);
    t.true(first > 2 && Math.abs(first - second) <= 1);
  },
  "mp3-short": (t, run) => t.true(run.value("passes", { task: "AudioOut" }) > 0),
};

/** Files that differ only in their duration are now one experiment. */
const runs = new Map();

const threadsOf = (name) => experimentOf(read(name).text).workloads[0].roles[0].threads.length;

testWith("rtApp")("rt-app examples - each is planned, with a thread for every instance", (t) => {
  const threads = Object.fromEntries(runnable.map((name) => [basename(name, ".json"), threadsOf(name)]));
  t.like(threads, { example3: 12, "browser-short": 9, "video-short": 17 });
});

for (const name of runnable.filter((one) => threadsOf(one) <= MOST_THREADS)) {
  const check = CHECKS[basename(name, ".json")];
  const isRealtime = /SCHED_(FIFO|RR|DEADLINE)/.test(readFileSync(join(PACKAGE, name), "utf8"));
  const needs = isRealtime ? ["realtime"] : check ? ["timing"] : [];
  testWith(
    "rtApp",
    "root",
    ...needs,
  )(`rt-app examples - ${name} runs`, async (t) => {
    const { text } = read(name);
    const key = JSON.stringify(parse(text).workloads);
    const run = runs.get(key) ?? (await user.measure(text)).run;
    t.is(run.verdict, "passed", `${run.reasons}`);
    t.true(run.roles[0].series.some(({ rows }) => rows > 0));
    check?.(t, run);
    if (t.passed) runs.set(key, run);
  });
}
