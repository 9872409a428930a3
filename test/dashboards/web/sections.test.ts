// What a report says of campaigns whose samples are known.
import assert from "node:assert/strict";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { layoutOf } from "../../../dashboards/web/data/layout.js";
import { Study } from "../../../dashboards/web/data/study.js";
import { tailOf } from "../../../dashboards/web/data/tails.js";
import { Trace } from "../../../dashboards/web/data/traces.js";
import { copyOfFormat1, FORMAT_1 } from "../../support/campaigns.js";
import { holds, near } from "../../support/property.js";
import { readJson, User } from "../../support/rtbed.js";
import test from "../../support/test.js";
import { draws } from "../../support/trials.js";
import { reportOn, sampledCampaign, tallyOf } from "../../support/views.js";

const MS = 1e6;
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const metricOf = ({ metrics }, name) => metrics.find((metric) => metric.name === name);

/** rm takes a third of the time, and each set is as slow as its number says. */
function sweep(name) {
  const noise = draws(1).normal;
  const runs = ["other", "rm"].flatMap((policy) =>
    ["40%", "80%"].flatMap((load) =>
      times(4, (set) => {
        const typical = (policy === "rm" ? 2 : 6) * MS * (1 + set / 10) * (1 + noise() / 50);
        return { point: { policy, load, set }, samples: times(20, (at) => Math.round(typical * (1 + at / 50))) };
      }),
    ),
  );
  return sampledCampaign(runs, name);
}

test("report - its answer follows the base, the pool and the campaign before", async (t) => {
  const dir = sweep();
  const answerOf = async (...rest) => (await reportOn(...rest)).text("answer");
  t.regex(
    await answerOf(dir, { pool: ["set"] }),
    /^policy=rm is better than policy=other at load=40% and load=80% in p50/,
  );
  t.regex(
    await answerOf(dir, { pool: ["set", "load"], base: { policy: "rm" } }),
    /^policy=other is worse than policy=rm in/,
  );
  t.regex(
    await answerOf(dir),
    /^policy=rm has p\d+.* times lower.* 8 comparisons with policy=other: 8 with too few runs/,
  );
  t.regex(
    await answerOf(sweep("again"), { pool: ["set"], before: dir }),
    /^again has no detectable difference from made/,
  );
});

test("report - charts the very figure that was asked for", async (t) => {
  const samples = (ms) => times(1000, (at) => (at < 999 ? at + 1 : 2000) * ms);
  const dir = sampledCampaign([1, 1, 1, 2, 2, 2].map((n) => ({ point: { n }, samples: samples(n) })));
  const cases = { max: 2000, "p99.9": 999, p75: 750, min: 1, mean: 501.5 };
  for (const [statistic, value] of Object.entries(cases)) {
    const { sections } = await reportOn(dir, { metrics: [`${statistic}(control.response)`] });
    const charts = sections.find(({ id }) => id === "sweep").blocks.flatMap(({ charts = [] }) => charts);
    t.deepEqual(
      charts.map(({ title }) => title),
      [`${statistic} response of task=tick against n`],
    );
    for (const [n, drawn] of charts[0].lines[0].points) near(t, drawn, n * value, 2e-3);
  }
  t.like((await reportOn(dir, { metrics: ["count(control.response)"] })).chart("sweep", "count"), {
    y: { unit: "count" },
    rules: [],
  });
  t.truthy((await reportOn(dir, { metrics: ["sum(control.jobs)"] })).chart("sweep", "sum(control.jobs)"));
});

test("report - a miss ratio of none or all is a share of jobs, and no yes or no", async (t) => {
  const run = (value) => ({
    point: { n: value },
    change: (record) => Object.assign(metricOf(record, "miss_ratio"), { value, samples: 50 }),
  });
  const { lines } = (await reportOn(sampledCampaign([0, 0, 0, 1, 1, 1].map(run)))).chart("sweep", "miss_ratio");
  t.deepEqual(
    lines[0].intervals.flat().map((end) => end.toFixed(3)),
    ["0.000", "0.025", "0.975", "1.000"],
  );
});

test("report - pools histograms only for tails, takes intervals over runs, and leaves invalid runs out", async (t) => {
  const flat = (ms) => times(100, () => ms * MS);
  const dropping = (record) => {
    metricOf(record, "dropped").value = 25;
    metricOf(record, "jobs").value = 125;
  };
  const dir = sampledCampaign([
    ...[1, 2, 16].map((ms) => ({ point: { load: "10%" }, samples: flat(ms) })),
    { point: { load: "10%" }, samples: flat(900), verdict: "invalid" },
    { point: { load: "20%" }, samples: flat(3), verdict: "failed", change: dropping },
    { point: { load: "30%" }, samples: flat(900), verdict: "error" },
  ]);
  const report = await reportOn(dir);
  const { lines, rules, x } = report.chart("sweep", "p99 response");
  t.deepEqual(lines[0].points, [
    [0.1, 3.1748 * MS],
    [0.2, 3 * MS],
    [0.3, null],
  ]);
  t.is(x.unit, "ratio");
  // The logarithms to base 2 are 0, 1 and 4, and Student's factor for three runs is 4.3027.
  const margin = 4.3027 * Math.sqrt(13 / 3 / 3);
  near(t, lines[0].intervals[0][0], 2 ** (5 / 3 - margin) * MS, 1e-3);
  near(t, lines[0].intervals[0][1], 2 ** (5 / 3 + margin) * MS, 1e-3);
  t.is(lines[0].intervals[1], null);
  t.true([...lines, ...rules].some(({ style }) => style === "deadline"));

  const tail = report.chart("tails", "Tail of response");
  t.deepEqual(
    tail.lines.map(({ name }) => name),
    ["load=10% (n = 300)", "load=20% (n = 100; omits 20% dropped)"],
  );
  near(t, tail.lines[0].points.at(-1)[1], 1 / 300, 1e-5);
  t.is(tail.lines[0].points.at(-1)[0], 16 * MS);
  t.like(tail.rules, [{ name: "deadline", value: 20 * MS }]);
  t.true(tail.x.log && tail.y.log);
  t.deepEqual(report.rows("validity"), [
    ["0004", "load=10%", "invalid", "a reason"],
    ["0006", "load=30%", "error", "a reason"],
    ["0005", "load=20%", "failed", "a reason"],
  ]);
  t.regex(report.text("validity"), /No valid run at load=30%/);
  t.regex(report.text("answer"), /^The campaign failed[\s\S]*load=30% has no figure[\s\S]*omits 0% → 20% dropped/);
  const [, , , , , , , p99, , pooled, , most] = report.rows("figures")[0];
  t.deepEqual([p99, pooled, most], ["3.17 ms", "16 ms", "16 ms"]);
  const isOfDiscards = ({ head }) => head?.includes("worst discarded");
  const blocks = report.sections.flatMap((section) => section.blocks);
  t.notRegex(JSON.stringify(blocks.filter((block) => !isOfDiscards(block))), /900 ms|900000000/);
  t.regex(JSON.stringify(blocks.filter(isOfDiscards)), /900 ms/);

  rmSync(join(dir, "runs/0002/histograms.json"));
  t.regex(JSON.stringify((await reportOn(dir)).sections), /0002\/histograms.json is missing/);
});

test("report - a yes or no is a share with Wilson's interval, beside the mean of its prediction", async (t) => {
  const runs = ["rm", "edf"].flatMap((policy) =>
    [70, 90].flatMap((percent) =>
      times(10, (set) => ({
        point: { policy, utilisation: `${percent}%`, set },
        change({ roles: [role], metrics }) {
          const isEasy = policy === "edf" || percent === 70;
          const kind = { name: "schedulable", unit: "ratio", source: "measured" };
          role.series.push({ id: 9, labels: {}, columns: [], metrics: [{ ...kind, reduction: "mean" }] });
          const entry = { ...kind, workload: "control", node: "n1", labels: {} };
          metrics.push({ ...entry, value: Number(isEasy || set < 3) });
          metrics.push({
            ...entry,
            name: "predicted_schedulable",
            source: "predicted",
            value: Number(isEasy || set < 2),
          });
        },
      })),
    ),
  );
  const { lines, caption } = (await reportOn(sampledCampaign(runs), { pool: ["set"] })).chart("sweep", "schedulable");
  t.deepEqual(
    lines.map(({ name, style, colour, points }) => [name, style, colour, ...points.flat()]),
    [
      ["policy=rm", "measured", 0, 0.7, 1, 0.9, 0.3],
      ["policy=edf", "measured", 1, 0.7, 1, 0.9, 1],
      ["predicted_schedulable, policy=rm", "predicted", 0, 0.7, 1, 0.9, 0.2],
      ["predicted_schedulable, policy=edf", "predicted", 1, 0.7, 1, 0.9, 1],
    ],
  );
  t.deepEqual(
    lines[0].intervals.flat().map((end) => end.toFixed(4)),
    ["0.7225", "1.0000", "0.1078", "0.6032"],
  );
  t.regex(caption, /Wilson/);
});

test("report - each point of a tail is a share that the samples have", (t) =>
  holds(
    t,
    [fc.array(fc.integer({ min: 0, max: 2000 }), { minLength: 1, maxLength: 600, size: "max" })],
    (samples) => {
      const points = tailOf(tallyOf(samples));
      const shareOf = (fits) => samples.filter(fits).length / samples.length;
      for (const [value, share] of points) {
        assert.ok(samples.includes(value));
        assert.ok(share <= shareOf((one) => one >= value) + 1e-6 && share >= shareOf((one) => one > value) - 1e-6);
      }
      assert.deepEqual(points[0], [Math.min(...samples), 1]);
      assert.equal(points.at(-1)[0], Math.max(...samples));
      assert.ok(points.length < 200);
    },
    60,
  ));

test("report - a long run is drawn with few points, which keep its peak, its rate and its gaps", (t) => {
  const [peak, rate] = ["distribution", "rate"].map((reduction) => new Trace({ reduction }, {}, 1e9));
  for (let second = 0; second < 1001; second++) {
    if (second >= 80 && second < 96) continue;
    const interval = {
      startNs: second * 1e9,
      lengthNs: 1e9,
      columns: [tallyOf([10, second === 501 ? 999 : 30]).pack()],
    };
    for (const trace of [peak, rate]) trace.add(interval, 0);
  }
  t.is(peak.binNs, 8e9);
  t.deepEqual(
    peak.points("max").filter(([, value]) => value !== 30),
    [
      [96e9, null],
      [504e9, 999],
    ],
  );
  t.deepEqual(
    rate.points("max").filter(([, value]) => value !== 40),
    [
      [96e9, null],
      [504e9, (7 * 40 + 1009) / 8],
    ],
  );
  t.deepEqual(peak.points("mean").at(-1), [1001e9, 20]);
});

test("report - the axis is a quantity before a seed, and logarithmic for a geometric sweep", (t) => {
  const points = ["4KiB", "64KiB", "1MiB"].flatMap((size) =>
    times(5, (seed) => ({ point: { mode: "a", seed, size } })),
  );
  const { x, groups, placeOf } = layoutOf(points);
  t.deepEqual(x, { label: "size", unit: "bytes", log: true });
  t.deepEqual(groups[1].points.map(placeOf), [4096, 65536, 1048576]);
  t.is(groups[1].name, "seed=1");
  t.like(layoutOf(points, "seed").x, { label: "seed", unit: "count", log: false });
  t.like(layoutOf(points, "mode").x, { categories: ["a"] });
});

test("report - takes an unknown workload, a modelled one, and a metric that some runs lack", async (t) => {
  const future = (record) => {
    record.experiment.workloads[0].type = "teleport";
    for (const metric of record.metrics) metric.source = "modelled";
  };
  const report = await reportOn(
    sampledCampaign(times(6, (at) => ({ point: { n: at % 2 }, samples: [MS, (2 + at) * MS], change: future }))),
  );
  t.regex(report.text("answer"), /control is of a type that this release lacks/);
  t.regex(report.text("validity"), /Modelled, not measured: control.response/);
  t.like(report.chart("sweep", "p99 response").lines, [{ style: "modelled" }]);

  const lacking = (record) => record.metrics.splice(record.metrics.indexOf(metricOf(record, "miss_ratio")), 1);
  const having = (value) => (record) => Object.assign(metricOf(record, "miss_ratio"), { value });
  const dir = sampledCampaign(
    [lacking, having(0.25), having(0.75), lacking].map((change, at) => ({ point: { n: Math.floor(at / 3) }, change })),
  );
  t.deepEqual((await reportOn(dir)).chart("sweep", "miss_ratio").lines[0].points, [
    [0, 0.5],
    [1, null],
  ]);
  t.deepEqual(
    new Study(dir, { metrics: ["control.misses"] }).shown.map(({ name }) => name),
    ["misses"],
  );
});

test("report - says so if there is one point, no valid run, or no run yet", async (t) => {
  const old = await reportOn(FORMAT_1);
  t.regex(old.text("answer"), /^There is one point, with 1 valid run/);
  t.like(old.chart("tails", "Tail").lines, [{ name: "(n = 10)" }]);
  t.true(old.rows("nodes").some(([what, value]) => what === "governor" && value === "not recorded"));

  const none = await reportOn(sampledCampaign([{ verdict: "invalid" }]));
  t.regex(none.text("answer"), /^The campaign did not pass.*\nNo run is valid/);
  t.deepEqual(none.ids, ["answer", "validity", "runs"]);

  const dir = copyOfFormat1();
  const reasons = ["the campaign has not ended: 0 of 1 runs finished"];
  writeFileSync(join(dir, "summary.json"), JSON.stringify({ ...readJson(dir, "summary.json"), runs: [], reasons }));
  t.regex(
    (await reportOn(dir, { pool: ["set"] })).text("answer"),
    /^The campaign is not whole.*has not ended.*\nNo run has finished/,
  );
});

test("rtbed report - writes beside the campaign, and names what is wrong", async (t) => {
  const [user, dir] = [new User(), sweep()];
  t.regex((await user.rtbed("report", dir, "--pool", "set")).out, /^Report: .*report.html/);
  t.regex(readFileSync(join(dir, "report.html"), "utf8"), /Runs that differ only in set count as repetitions/);
  const cases = [
    [[user.dir], /has no summary.json/],
    [[dir, "--pool", "sett"], /"sett" is not swept in made; did you mean "set"/],
    [[dir, "--pool", "set", "--x", "set"], /"set" cannot be on the axis/],
    [[dir, "--out", user.dir], /it is a folder/],
  ];
  for (const [args, message] of cases) {
    const { code, err } = await user.rtbed("report", ...args);
    t.is(code, 2);
    t.regex(err, message);
  }
});
