// Against a folder tree, for what the machine that runs the tests may lack: governors, and cpusets under cgroup v2.
import assert from "node:assert";
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import { UndoJournal } from "../../../agent/host/undo.js";
import { joinOverlapping } from "../../../agent/schedulers/cpu/cpu-sets.js";
import { joinPartition, partitionFor } from "../../../agent/tuning/membership.js";
import { partitionsOf } from "../../../agent/tuning/partitions.js";
import { Tuner } from "../../../agent/tuning/tuner.js";
import { readIfPresent } from "../../../base/files.js";
import { FakePi, PI } from "../../support/fake-pi.js";
import { scratch } from "../../support/paths.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

/** A kernel fills in a partition's effective CPUs. */
function grant(state) {
  writeFileSync(join(dirname(state), "cpuset.cpus.effective"), readIfPresent(join(dirname(state), "cpuset.cpus")));
}

function tune(pi, settings, { cpusets = ["2-3"], measuredCpus = [2, 3], onPartition = grant } = {}) {
  const folder = scratch();
  const journal = new UndoJournal(folder);
  const noted = [];
  const watched = {
    note(undo) {
      noted.push({ file: relative(pi.root, undo.path ?? undo.cgroup), old: undo.text, held: readIfPresent(undo.path) });
      if (undo.path?.endsWith("partition")) onPartition(undo.path);
      return journal.note(undo);
    },
  };
  const partitions = partitionsOf(pi.root, "run", cpusets);
  const tuner = new Tuner({ root: pi.root, measuredCpus, partitions }, watched);
  const reports = tuner.apply(Object.entries(settings).map(([name, value]) => ({ name, value })));
  return { tuner, reports, noted, partitions, folder, restore: () => journal.replay(() => []) };
}

test("tuning - old values are journalled before each change, read back, and put back", (t) => {
  const pi = new FakePi();
  const found = pi.settings();
  const { tuner, reports, noted, restore } = tune(pi, {
    governor: "performance",
    idle_states: "20us",
    rt_throttling: "80%",
    irq_affinity: "housekeeping",
  });
  t.deepEqual(
    reports.map(({ status, before, held }) => [status, before, held]),
    [
      ["applied", "ondemand", "performance"],
      ["applied", "no limit", "20us"],
      ["applied", "95%", "80%"],
      ["applied", "0-3 or 2-3", "0-1"],
    ],
  );
  t.deepEqual(pi.settings(), ["performance", "50", "800000", "0-1", "0-1"]);
  t.deepEqual(
    noted.map(({ old, held }) => [old, held]),
    ["50", "ondemand", "950000", "0-3", "2-3"].map((old) => [old, old]),
  );
  // As the kernel does when ondemand comes back.
  pi.set({ [PI.threshold]: 95 });
  t.deepEqual([tuner.end(), restore()], [[], []]);
  t.deepEqual(pi.settings(), found);
});

test("tuning - a value that is in force already is applied without a change", (t) => {
  const { reports, noted } = tune(new FakePi(), { governor: "ondemand", rt_throttling: "95%" });
  t.deepEqual([reports.map(({ status }) => status), noted], [["applied", "applied"], []]);
});

test("tuning - what a node lacks is unsupported, with the cause", (t) => {
  const cases = [
    [{}, { governor: "conservative" }, /has only ondemand, powersave/],
    [{ "sys/devices/system/cpu/cpufreq": null }, { governor: "performance" }, /no frequency scaling/],
    [{ [PI.latency]: null }, { idle_states: "off" }, /there is no .*cpu_dma_latency/],
    [{ [PI.runtime]: null }, { rt_throttling: "off" }, /there is no .*sched_rt_runtime_us/],
    [{ "proc/sys/kernel/osrelease": "6.12.47+rpt-rpi-v8" }, { rt_throttling: "80%" }, /from Linux 6.12 on/],
    [{}, { irq_affinity: "3-4" }, /only CPUs 0-3/],
    [{ "sys/devices/system/cpu/online": "2-3" }, { cpuset: "exclusive" }, /name every CPU/],
    [{ "sys/fs/cgroup/cgroup.controllers": "cpu io" }, { cpuset: "exclusive" }, /no cpuset controller/],
    [{}, { constructor: "on" }, /does not know the setting/],
  ];
  for (const [files, settings, cause] of cases) {
    const { reports, noted } = tune(new FakePi(files), settings);
    t.deepEqual([reports[0].status, noted], ["unsupported", []]);
    t.regex(reports[0].detail, cause);
  }
});

test("tuning - a setting that the kernel does not show, or that fails half way, is denied and leaves nothing", (t) => {
  const pi = new FakePi({ [PI.irq(32)]: null, [PI.latency]: new Int32Array([0]) });
  const found = pi.settings();
  mkdirSync(join(pi.root, "proc/irq/32"));
  symlinkSync("/dev/null", join(pi.root, PI.irq(32)));
  const { reports, folder } = tune(
    pi,
    { irq_affinity: "0", idle_states: "50us", cpuset: "exclusive" },
    { onPartition: (state) => symlinkSync("/dev/null", state) },
  );
  t.deepEqual(new Set(reports.map(({ status }) => status)), new Set(["denied"]));
  t.regex(reports.map(({ detail }) => detail).join("\n"), /in place of 0.*\n.*lower limit.*\n.*made the partition/);
  t.deepEqual([pi.settings(), readdirSync(folder)], [found, []]);
});

test("tuning - a change from outside is told", (t) => {
  const pi = new FakePi();
  const { tuner } = tune(pi, { governor: "performance", irq_affinity: "0", rt_throttling: "off" });
  pi.set({ [PI.governor]: "powersave", [PI.irq(31)]: "3" });
  t.deepEqual(tuner.end(), [
    "tuning.governor was changed during the run, from performance to powersave.",
    "tuning.irq_affinity was changed during the run, from 0 to 0 or 3.",
  ]);
});

test("tuning - under cgroup v2, each set of CPUs is a threaded partition, whose threads go back to the root", (t) => {
  const pi = new FakePi();
  const found = pi.settings();
  const options = { cpusets: ["1", "2-3"], measuredCpus: [1, 2, 3] };
  const { reports, partitions, restore } = tune(pi, { cpuset: "exclusive" }, options);
  t.like(reports[0], { status: "applied", held: "1 and 2-3" });
  t.is(pi.read("sys/fs/cgroup/cgroup.subtree_control"), "+cpuset");
  t.is(partitionFor(partitions, [0]), undefined);
  const partition = partitionFor(partitions, [3]);
  // No process has this id, so it is in no root group yet.
  joinPartition(partition, 99999999);
  const files = ["cgroup.type", "cpuset.cpus", "cpuset.cpus.partition", "cgroup.threads", "../cgroup.procs"];
  t.deepEqual(
    files.map((file) => readIfPresent(join(partition.folder, file))),
    ["threaded", "2-3", "root", "99999999", "99999999"],
  );
  t.deepEqual(restore(), []);
  t.deepEqual(pi.settings(), found);
  t.deepEqual(
    ["threads", "subtree_control"].map((file) => pi.read(`sys/fs/cgroup/cgroup.${file}`)),
    ["99999999", "-cpuset"],
  );
});

test("tuning - cpusets share no CPU, hold each list whole, and join only lists that overlap", (t) =>
  holds(t, [fc.array(fc.uniqueArray(fc.nat(11), { minLength: 1, maxLength: 3 }), { maxLength: 6 })], (lists) => {
    const sets = joinOverlapping(lists);
    assert.deepEqual(sets.flat().sort(), [...new Set(lists.flat())].sort());
    for (const set of sets) {
      const reached = new Set([set[0]]);
      for (const cpu of reached)
        for (const list of lists) if (list.includes(cpu)) for (const one of list) reached.add(one);
      assert.deepEqual(reached, new Set(set));
    }
  }));
