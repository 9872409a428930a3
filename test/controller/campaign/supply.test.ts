import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { offersOf } from "../../../agent/workloads/ar/pipeline.js";
import { suppliedFiles, supplyRun } from "../../../controller/campaign/supply.js";
import { compose } from "../../../controller/fleet/synthesis.js";
import { arOn } from "../../support/ar.js";
import { scratch } from "../../support/paths.js";
import { experimentOf } from "../../support/plans.js";
import test from "../../support/test.js";

const offers = (...names) => names.map((name) => ({ name, input: name.split("/")[0], output: name.split("/")[1] }));
const chainOf = (...args) => compose(...args)?.map(({ name }) => name);

test("synthesis - a missing type is composed from a pair or a triple, and the shortest chain wins", (t) => {
  t.deepEqual(chainOf(offers("mpeg1/mpeg4", "mpeg2/mpeg1"), "mpeg2", "mpeg4"), ["mpeg2/mpeg1", "mpeg1/mpeg4"]);
  const all = offers("a/b", "b/a", "b/c", "c/d", "d/e", "a/c");
  t.deepEqual(chainOf(all, "a", "d"), ["a/c", "c/d"]);
  t.deepEqual(chainOf(all, "a", "d", "b/c"), ["a/b", "b/c", "c/d"]);
  t.deepEqual([chainOf(all, "c", "a"), chainOf(all, "a", "e", "b/c")], [undefined, undefined]);
});

/** Supplies a detector on a node that is not of this machine's architecture, and so has no library here. */
async function supplied(library, env, { has = false, plan = { inputs: new Map() }, architecture = "arm" } = {}) {
  const role = { workload: "ar", type: "ar", role: "detect", node: "pi" };
  const record = {
    experiment: experimentOf(arOn({ frames: 1, detector: { library } })),
    nodes: [{ name: "pi", facts: { architecture, offers: offersOf(() => has) } }],
    roles: [role],
  };
  const warnings = [];
  const { files, refusals } = await supplyRun(record, plan, (text) => warnings.push(text), { env });
  const shipped = suppliedFiles(role).map((name) => files.get(name));
  return { detectors: role.supply.chains.map(({ steps }) => steps.at(-1)), shipped, refusals, warnings };
}

const elf = (machine) => Buffer.concat([Buffer.from("\x7fELF", "latin1"), Buffer.alloc(14), Buffer.of(machine, 0)]);

/** A cache that holds a library in the place for 32-bit ARM, on a machine without apt. */
function cacheWith(bytes) {
  const env = { PATH: scratch(), RTBED_CACHE: scratch() };
  const path = join(env.RTBED_CACHE, "packages/libapriltag3-arm/usr/lib/arm-linux-gnueabihf/libapriltag.so.3");
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes);
  return env;
}

test("supply - a node that lacks the library gets that of its architecture, and one that has it gets none", async (t) => {
  t.like(await supplied("apriltag", cacheWith(elf(40))), { detectors: ["apriltag"], shipped: [elf(40)] });
  t.deepEqual((await supplied("auto", cacheWith(elf(40)))).detectors, ["apriltag", "js-aruco2"]);
  t.deepEqual((await supplied("apriltag", cacheWith(elf(40)), { has: true })).shipped, []);
});

test("supply - without the library, auto warns and takes js-aruco2, and a named detector never gets the other", async (t) => {
  const env = cacheWith(elf(62));
  const [auto, apriltag, aruco] = await Promise.all(["auto", "apriltag", "js-aruco2"].map((one) => supplied(one, env)));
  t.deepEqual([auto.detectors, apriltag.detectors, aruco.detectors], [["js-aruco2"], [], ["js-aruco2"]]);
  t.regex(
    auto.warnings.join(),
    /libapriltag3 for armhf could not be unpacked \(there is no apt-get\).*Going on with js-aruco2/,
  );
  t.regex(
    apriltag.refusals.join(),
    /ar on pi: apriltag needs libapriltag.so.3, which the node lacks.*Install it on the node/,
  );
  t.deepEqual([auto.refusals, aruco.warnings], [[], []]);
  t.regex((await supplied("apriltag", env, { architecture: "riscv64" })).refusals.join(), /none is known for riscv64/);
});

test("supply - apt is asked for the node's architecture, with lists of its own, and once in a campaign", async (t) => {
  const env = cacheWith("");
  const log = join(env.PATH, "log");
  writeFileSync(
    join(env.PATH, "apt-get"),
    `#!/bin/sh\necho "$*" >> "${log}"\necho "E: no such package" >&2\nexit 100\n`,
  );
  chmodSync(join(env.PATH, "apt-get"), 0o755);
  const plan = { inputs: new Map() };
  for (const _ of ["first run", "second run"])
    t.regex((await supplied("apriltag", env, { plan })).refusals[0], /E: no such package/);
  const calls = readFileSync(log, "utf8").trim().split("\n");
  t.deepEqual(
    calls.map((call) => call.split(" ").at(-1)),
    ["update", "libapriltag3", "libapriltag3t64"],
  );
  t.true(calls.every((call) => call.includes("APT::Architecture=armhf") && call.includes(`Lists=${env.RTBED_CACHE}`)));
});
