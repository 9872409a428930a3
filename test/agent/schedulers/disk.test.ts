import assert from "node:assert/strict";
import fc from "fast-check";
import { BatchPlanner } from "../../../agent/schedulers/disk/batch-planner.js";
import { BASE_ORDERS } from "../../../agent/schedulers/disk/discipline.js";
import { Head, Job } from "../../../agent/schedulers/disk/job.js";
import { SegmentCache } from "../../../agent/schedulers/disk/segment-cache.js";
import { DriveModel } from "../../../agent/storage/drive-model.js";
import { DRIVES } from "../../../agent/storage/drives.js";
import { MeasuredMechanics } from "../../../agent/storage/measured-mechanics.js";
import { settingsOf, simpleDisk, simulate, simulateWorkload } from "../../support/array-simulation.js";
import { holds } from "../../support/property.js";
import { parametersOf, raid } from "../../support/storage.js";
import test from "../../support/test.js";

const ms = (ns, digits = 3) => Number((ns / 1e6).toFixed(digits));
const hp = () => new DriveModel(DRIVES.hp97560, 2 ** 21, false);
const seekOnly = simpleDisk((distance) => DRIVES.hp97560.seekMs(distance));
const byDistance = simpleDisk((distance) => distance);
const at = (sector, more = {}) => ({ jobs: [{ sector, sectors: more.sectors }], ...more });
const orderOf = (requests, settings, mechanics = byDistance, options = { heads: [50] }) =>
  simulate(requests, settings, mechanics, options).orders[0];

/** Lo, Kuo and Lam's Example 1: each request's cylinder, and its disks. */
const EXAMPLE = Object.entries({ a39: [0, 2], b71: [1, 2], c52: [0], d62: [0, 1, 2], e79: [1] }).map(
  ([name, disks]) => ({
    jobs: disks.map((disk) => ({ disk, sector: Number(name.slice(1)) })),
  }),
);
const HEADS = { heads: [55, 75, 65] };

test("disk policies - SSTF gives the paper's 9.579 ms, and LRSF on top of it 8.198 ms", (t) => {
  t.is(ms(simulate(EXAMPLE, settingsOf("sstf"), seekOnly, HEADS).meanNs), 9.579);
  const { meanNs, responses } = simulate(EXAMPLE, settingsOf("sstf", { range: 3, threshold: 0.75 }), seekOnly, HEADS);
  t.is(ms(meanNs), 8.198);
  t.deepEqual([ms(responses[0]), ms(responses[3])], [9.723, 14.881]);
});

test("disk policies - the order that the paper prints for LRSF gives its 8.795 ms", (t) => {
  const printed = [
    [2, 0, 3],
    [4, 1, 3],
    [1, 3, 0],
  ];
  const ends = EXAMPLE.map(() => 0);
  for (const [disk, order] of printed.entries()) {
    const requests = order.map((request) => at(EXAMPLE[request].jobs[0].sector));
    const { responses } = simulate(requests, settingsOf("fifo"), seekOnly, { heads: [HEADS.heads[disk]] });
    for (const [place, request] of order.entries()) ends[request] = Math.max(ends[request], responses[place]);
  }
  t.is(ms(ends.reduce((a, b) => a + b) / 5), 8.795);
});

test("disk policies - one swap takes the paper's mean response from 18.33 to 15.67 ms", (t) => {
  const job = (disk, sectors) => ({ disk, sector: 0, sectors });
  const requests = [{ jobs: [job(0, 13)] }, { jobs: [job(1, 9)] }, { jobs: [job(0, 12), job(1, 12)] }];
  const bySize = simpleDisk((_, { sectors }) => sectors);
  const meanOf = (range) => ms(simulate(requests, settingsOf("satf", { range }), bySize, { heads: [0, 0] }).meanNs, 2);
  t.deepEqual([meanOf(1), meanOf(2)], [18.33, 15.67]);
});

test("disk policies - each base order serves in its own order", (t) => {
  const deadlines = [905, 920, 45, 910, 930];
  const requests = [60, 10, 90, 45, 52].map((sector, index) => at(sector, { deadlineNs: deadlines[index] * 1e6 }));
  t.deepEqual(orderOf(requests, settingsOf("fifo")), [0, 1, 2, 3, 4]);
  t.deepEqual(orderOf(requests, settingsOf("edf")), [2, 0, 3, 1, 4]);
  t.deepEqual(orderOf(requests, settingsOf("sstf")), [4, 3, 0, 2, 1]);
  t.deepEqual(orderOf(requests, settingsOf("c-look")), [4, 0, 2, 1, 3]);
  t.deepEqual(orderOf(requests, settingsOf("scan-edf", { deadlineStepNs: 100e6 })), [2, 1, 3, 4, 0]);
  t.deepEqual(orderOf(requests, settingsOf("dm-scan")), [2, 0, 4, 3, 1]);
});

test("disk policies - SATF sees the rotation that SSTF does not", (t) => {
  // The first lies on the head's own track but has nearly a turn to go; the second is on the next track.
  const requests = [at(70), at(72 + 10)];
  t.deepEqual(orderOf(requests, settingsOf("sstf"), hp(), {}), [0, 1]);
  t.deepEqual(orderOf(requests, settingsOf("satf"), hp(), {}), [1, 0]);
});

test("disk policies - LRSF under EDF weighs the time left, however late in the run", (t) => {
  for (const arrivalNs of [0, 3600e9]) {
    const pair = (largeMs, smallMs) => [
      at(1, { sectors: 8, arrivalNs, deadlineNs: arrivalNs + largeMs * 1e6 }),
      at(20, { arrivalNs, deadlineNs: arrivalNs + smallMs * 1e6 }),
    ];
    const firsts = [pair(59, 100), pair(61, 100), pair(-5, 100)].map(
      (one) => orderOf(one, settingsOf("edf", { range: 2 }))[0],
    );
    t.deepEqual(firsts, [0, 1, 1]);
  }
});

test("disk policies - ageing ends the starving of a far job", (t) => {
  const near = Array.from({ length: 200 }, (_, index) => at(51 + (index % 2), { arrivalNs: index * 0.4e6 }));
  const waitOf = (ageingNs) =>
    ms(
      simulate(
        [at(0), ...near],
        settingsOf("sstf", { ageingNs }),
        simpleDisk((d) => 1 + d / 100),
        { heads: [50] },
      ).responses[0],
    );
  t.true(waitOf(0) > 200);
  t.true(waitOf(20e6) > 20 && waitOf(20e6) < 23);
});

test("disk policies - service on the way never delays the chosen job", async (t) => {
  let served = 0;
  await holds(t, [fc.array(fc.nat(20_000), { minLength: 2, maxLength: 30 })], (sectors) => {
    const requests = sectors.map((sector) => at(sector));
    const [plain, extended] = [false, true].map((onTheWay) =>
      simulate(requests, settingsOf("fifo", { onTheWay }), hp()),
    );
    assert.ok(Math.abs(extended.responses[0] - plain.responses[0]) < 100);
    served += extended.orders[0].indexOf(0);
  });
  t.true(served > 100, `only ${served} jobs were served on the way`);
  t.deepEqual(
    orderOf([at(90), at(20), at(70), at(60), at(95)], settingsOf("fifo", { onTheWay: true }), new MeasuredMechanics()),
    [3, 2, 0, 1, 4],
  );
});

const TWO_SEGMENTS = { cache: { segments: 2, segmentSectors: 100, readAheadSectors: 100 } };

test("disk policies - CARDS moves a read ahead of its flush point, unless that breaks a deadline", (t) => {
  const run = (base, deadlines) => {
    const requests = [0, 1000, 2000, 8].map((sector, index) =>
      at(sector, { sectors: 8, deadlineNs: deadlines[index] * 1e6 }),
    );
    const { finishNs, orders, misses } = simulate(
      requests,
      settingsOf(base),
      simpleDisk(() => 10, 1),
      TWO_SEGMENTS,
    );
    return [orders[0].map((index) => "ABCD"[index]).join(""), ms(finishNs), misses];
  };
  t.deepEqual(run("edf", [50, 50, 50, 50]), ["ABCD", 40, 0]);
  t.deepEqual(run("cards", [50, 50, 50, 50]).slice(1), [31, 0]);
  t.deepEqual(run("cards", [10, 20, 30, 60]), ["ABCD", 40, 0]);
  // Here no group can be swept, so the gain is the move's alone.
  t.deepEqual(run("dm-scan", [10, 20, 31, 60]), ["ABCD", 40, 0]);
  t.deepEqual(run("cards", [10, 20, 31, 60]), ["ABDC", 31, 0]);
});

test("disk policies - DM-SCAN and CARDS only ever shorten a batch, and miss no deadline that EDF meets", async (t) => {
  const gains = [0, 0];
  const request = fc.record({ stream: fc.nat(4), part: fc.nat(9), arrivalNs: fc.nat(30e6), slackNs: fc.nat(400e6) });
  await holds(t, [fc.array(request, { minLength: 1, maxLength: 24, size: "max" })], (requests) => {
    const model = hp();
    const jobs = requests.map(({ stream, part, arrivalNs, slackNs }) => {
      const job = Object.assign(new Job(), { sector: stream * 300_000 + part * 8, sectors: 8, span: 100, arrivalNs });
      job.deadlineNs = arrivalNs + slackNs;
      model.place(job);
      return job;
    });
    const order = jobs.toSorted((a, b) => a.deadlineNs - b.deadlineNs);
    const planner = new BatchPlanner(
      order,
      model,
      Object.assign(new Head(), { timeNs: 0 }),
      new SegmentCache(TWO_SEGMENTS.cache),
    );
    planner.begin(order.length);
    const met = jobs.filter((job) => job.finishNs <= job.deadlineNs);
    for (const [stage, improve] of [() => planner.sweepGroups(), () => planner.advanceCachedReads()].entries()) {
      const beforeNs = planner.finishNs;
      improve();
      assert.ok(planner.finishNs <= beforeNs && new Set(order).size === jobs.length);
      assert.ok(met.every((job) => job.finishNs <= job.deadlineNs && job.startNs >= job.arrivalNs));
      gains[stage] += beforeNs - planner.finishNs > 1e6 ? 1 : 0;
    }
  });
  t.true(
    gains.every((count) => count > 10),
    `${gains}`,
  );
});

test("disk policies - every job is served once, and none passes an overlapping one if either writes", async (t) => {
  const request = fc.record({
    sector: fc.nat(200),
    sectors: fc.integer({ min: 1, max: 60 }),
    writes: fc.boolean(),
    deadlineNs: fc.nat(300e6),
  });
  const extras = fc.record({
    range: fc.constantFrom(1, 4),
    onTheWay: fc.boolean(),
    ageingNs: fc.constantFrom(0, 30e6),
  });
  await holds(
    t,
    [fc.array(request, { maxLength: 30, minLength: 1 }), fc.constantFrom(...BASE_ORDERS), extras],
    (requests, base, more) => {
      const order = orderOf(
        requests.map((one) => at(one.sector, one)),
        settingsOf(base, more),
        hp(),
        TWO_SEGMENTS,
      );
      assert.deepEqual(
        order.toSorted((a, b) => a - b),
        [...requests.keys()],
      );
      for (const [later, b] of requests.entries()) {
        for (const [earlier, a] of requests.slice(0, later).entries()) {
          const conflict = (a.writes || b.writes) && a.sector < b.sector + b.sectors && b.sector < a.sector + a.sectors;
          assert.ok(!conflict || order.indexOf(earlier) < order.indexOf(later));
        }
      }
    },
    500,
  );
});

test("disk policies - LRSF with on-the-way service lowers EDF's mean response at 80% load, for every seed", (t) => {
  const [plain, extended] = [false, true].map((on) =>
    parametersOf(
      raid({
        disks: { model: "hp97560" },
        requests: { load: "80%", size: { min: "512B", max: "128KiB" }, reads: "70%" },
        discipline: { base: "edf", lrsf: on, on_the_way: on },
      }),
    ),
  );
  for (let seed = 0; seed < 10; seed++) {
    const [before, after] = [plain, extended].map((parameters) => simulateWorkload(parameters, seed, 2000));
    t.true(
      after.meanNs < 0.95 * before.meanNs && after.misses < before.misses,
      `${ms(after.meanNs)}, ${ms(before.meanNs)}`,
    );
  }
});
