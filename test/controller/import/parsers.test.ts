import assert from "node:assert/strict";
import fc from "fast-check";
import { importRtApp } from "../../../controller/import/rt-app/import.js";
import { parseRtAppJson } from "../../../controller/import/rt-app/json.js";
import { damaged, soupOf, unlessRefused } from "../../support/parsers.js";
import { experimentOf } from "../../support/plans.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const PIECES = [...'{}[]:,"\n-0', '"suspend"', '"yield"', '"run"', "/*", "*/", "//", "null", "1e9"];

test("rt-app - keys and values read back in their order, among comments and trailing commas", (t) => {
  const key = fc.oneof(fc.string(), fc.constantFrom("run", "suspend", "yield1"));
  const pairs = fc.array(fc.tuple(key, fc.oneof(fc.integer(), key, fc.array(key))), { minLength: 1 });
  return holds(t, [pairs, fc.constantFrom("", "\n", '/* "yield", */', "// }\n")], (own, gap) => {
    const isBare = (name, value) => /^(suspend|yield)/.test(name) && value === "";
    const spell = ([name, value]) =>
      JSON.stringify(name) + gap + (isBare(name, value) ? "" : `:${JSON.stringify(value)}`);
    const { entries } = parseRtAppJson("a.json", `{${own.map((pair) => `${gap}${spell(pair)},`).join("")}}`);
    assert.deepEqual(
      entries.map((entry) => [entry.key, entry.value]),
      own,
    );
  });
});

test("rt-app - any text, however often repeated, gives entries or a named fault", (t) =>
  holds(t, [soupOf(PIECES, 8), fc.constantFrom(1, 1, 1, 2000)], (text, times) => {
    unlessRefused(() => parseRtAppJson("a.json", text.repeat(times)));
  }));

test("rt-app - a damaged file gives an experiment that plans, or a named fault", (t) => {
  const phases = { p: { loop: 2, lock: "m", run: 10, unlock: "m", timer: { ref: "t", period: 1000 } } };
  const file = { global: { duration: 1 }, tasks: { a: { policy: "SCHED_FIFO", cpus: [0], instance: 2, phases } } };
  return holds(t, [damaged(fc.constant(JSON.stringify(file, null, 4)), PIECES)], (text) => {
    const imported = unlessRefused(() => importRtApp("a.json", text));
    if (imported) experimentOf(imported.text);
  });
});

test("rt-app - a task keeps its name and its scheduler, whatever the name looks like", async (t) => {
  const check = (name, expected = name) => {
    const tasks = { [name]: { policy: "SCHED_FIFO", priority: 7, cpus: [0, 1], run: 10, sleep: 1000 } };
    const [thread] = experimentOf(importRtApp("a.json", JSON.stringify({ tasks })).text).workloads[0].roles[0].threads;
    assert.deepEqual([thread.name, thread.scheduling.priority, thread.scheduling.cpus], [expected, 7, [0, 1]]);
  };
  check("<<", "<<#2");
  const names = soupOf([..."a $#:-'\"}", "[ 1 ]", "cpus: ", "1.10", "null"], 4).map((name) => name.trim());
  await holds(t, [names.filter(Boolean)], (name) => check(name), 100);
});
