// Which points and figures are compared, and what is said of the rest.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { showFigures } from "../../../controller/cli/figures-view.js";
import { Results } from "../../../controller/comparison/results.js";
import { compare, readSummary } from "../../../controller/index.js";
import { FORMAT_1, storedCampaign } from "../../support/campaigns.js";
import { madeCampaign, printing, wobble } from "../../support/made.js";
import { scratch } from "../../support/paths.js";
import { planOf } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { ethernet, periodic, readJson, TICK, User } from "../../support/rtbed.js";
import test from "../../support/test.js";

const runsOf = (centre, more = {}) => [0.98, 1.01, 1, 0.99, 1.02].map((factor) => ({ p99: centre * factor, ...more }));
const pairsOf = ({ comparisons }) =>
  comparisons.map((pair) => [pair.before, pair.after].map(({ point }) => Object.values(point).join()).join(" "));
const P99 = { metrics: ["p99(control.response)"] };

test("compare - leaves out invalid runs, and lists what else differed", (t) => {
  const change = ({ nodes: [node] }) => {
    Object.assign(node, { name: "pi-2", governor: "ondemand", facts: { ...node.facts, kernel: "6.1-rt" } });
  };
  const after = storedCampaign(
    [...runsOf(2e6, { change }), { p99: 1, verdict: "invalid" }, { p99: 1, verdict: "error" }],
    "after",
  );
  const [{ findings, differences, notes }] = compare(storedCampaign(runsOf(1e6)), after, P99).comparisons;
  t.like(findings, [{ outcome: "worse", runs: [5, 5], scale: "ratio" }]);
  near(t, findings[0].ratio, 2, 1e-9);
  t.deepEqual(
    differences.map(({ what, after }) => `${what} ${after}`),
    ["node pi-2", "kernel 6.1-rt", "governor ondemand"],
  );
  t.deepEqual(notes, ["after: left out 1 run (invalid)", "after: left out 1 run (error)"]);
});

test("compare - pairs the points of a campaign by a base, and those of two by their values", (t) => {
  const grid = (loads) =>
    loads.flatMap((load) => ["other", "fifo"].flatMap((policy) => runsOf(1e6, { point: { policy, load } })));
  const dir = storedCampaign(grid(["20%", "80%"]));
  t.deepEqual(pairsOf(compare(dir)), ["other,20% fifo,20%", "other,80% fifo,80%"]);
  t.deepEqual(pairsOf(compare(dir, undefined, { base: { policy: "SCHED_FIFO" } })), [
    "fifo,20% other,20%",
    "fifo,80% other,80%",
  ]);
  const across = compare(dir, storedCampaign(grid(["80%"]), "second"));
  t.deepEqual([pairsOf(across), across.unmatched.length], [["other,80% other,80%", "fifo,80% fifo,80%"], 2]);
  const refusals = [
    [() => compare(dir, undefined, { base: { policy: "rr" } }), /"rr" is no value of policy/],
    [() => compare(dir, undefined, { metrics: ["p99(control.respnse)"] }), /did you mean "response"/],
    [() => compare(dir, storedCampaign(grid(["1%"]))), /no point in common/],
    [() => compare(dir, undefined, { tolerance: "1" }), /"1" is no tolerance; give a factor/],
    [() => compare(dir, undefined, { metric: ["control.misses"] }), /did you mean "metrics"/],
    [() => compare(dir, undefined, { base: "policy=fifo" }), /base must be a mapping/],
    [() => compare(dir, undefined, { base: { load: "20%" }, pool: "load" }), /"load" is pooled/],
    [() => compare(dir, { all: true }), /the options come third/],
    [() => compare(FORMAT_1), /has one point/],
    [() => compare(scratch()), /not a campaign's folder/],
  ];
  for (const [work, message] of refusals) t.throws(work, { instanceOf: InputError, message });
});

test("compare - the command says it in words, and gives CI an exit code", async (t) => {
  const user = new User();
  const [fast, slow, few] = [runsOf(1e6), runsOf(2e6), runsOf(2e6).slice(0, 2)].map((runs, at) =>
    storedCampaign(runs, `c${at}`),
  );
  const worse = await user.rtbed("compare", fast, slow, "--fail-if-worse");
  t.is(worse.code, 1);
  t.regex(
    worse.out,
    /p99\(control.response\) +task=\w+ +1 ms +2 ms +2 times higher +1.9\d to 2.0\d times higher +worse/,
  );
  t.is((await user.rtbed("compare", slow, fast, "--fail-if-worse")).code, 0);
  const blind = await user.rtbed("compare", fast, few, "--fail-if-worse");
  t.is(blind.code, 3);
  t.regex(blind.out, /c2 has 2 valid runs, which is too few/);
});

test("compare - a side that lacks figures, points or runs is named, and cannot pass in CI", async (t) => {
  const swept = (load, more) => runsOf(1e6, { point: { load }, ...more });
  const whole = storedCampaign([...swept(1), ...swept(2)]);
  const cut = storedCampaign([...swept(1), ...swept(2)], "cut");
  writeFileSync(
    join(cut, "summary.json"),
    JSON.stringify({ ...readJson(cut, "summary.json"), reasons: ["cancelled"] }),
  );
  const cases = [
    [
      storedCampaign([...swept(1), ...swept(2), { point: { load: 2 }, p99: undefined }], "crashy"),
      /missing from 1 of the 6 runs of crashy/,
    ],
    [storedCampaign(swept(1)), /load=2 of made has no point/],
    [cut, /cut is not whole: cancelled/],
  ];
  for (const [candidate, message] of cases) {
    const { code, out } = await new User().rtbed("compare", whole, candidate, "--fail-if-worse");
    t.is(code, 3);
    t.regex(out, message);
  }
});

test("compare - lists what varied within the sides, even if alike in both", (t) => {
  const runs = runsOf(1e6).map((run, at) => ({
    ...run,
    change: ({ nodes }) => Object.assign(nodes[0].facts, { kernel: `6.${at % 2}` }),
  }));
  t.like(compare(storedCampaign(runs), storedCampaign(runs)).comparisons[0].differences, [
    { what: "kernel", before: ["6.0", "6.1"] },
  ]);
});

const sweeping = (keys, measure = (run) => ({ took: wobble(run) })) =>
  madeCampaign(printing({ took: { unit: "ms" } }, keys), measure);

test("compare - by default, pairs points that differ in one swept name", (t) => {
  const cases = [
    [{ sweep: { load: ["10%", "20%"], on: [false, true] } }, ["10%,false 10%,true", "20%,false 20%,true"]],
    [{ sweep: { n: [1, 2], m: [3, 4] } }, ["1,3 2,3", "1,4 2,4", "1,3 1,4", "2,3 2,4"]],
    [
      {
        points: [
          { n: 1, way: "a" },
          { n: 2, way: "b" },
        ],
      },
      ["1,a 2,b"],
    ],
    [{ sweep: { n: [1, 2], way: ["a", "b"] }, question: { name: "n", base: 2 } }, ["2,a 1,a", "2,b 1,b"]],
    [{ sweep: { n: [1, 2], way: ["a", "b"] }, question: { pool: "n" } }, ["a b"]],
  ];
  for (const [keys, pairs] of cases) {
    const report = compare(sweeping(keys));
    t.deepEqual([pairsOf(report), report.unmatched], [pairs, []]);
  }
  const partial = sweeping({ sweep: { n: [1, 2], way: ["a", "b"] }, exclude: { n: 2, way: "a" } });
  const { answer, regression } = compare(partial);
  t.regex(answer.conclusion, /at n=1, .* There is no point to compare with n=2 way=b\.$/);
  t.is(regression.outcome, "ruled out");
  t.is(compare(partial, undefined, { base: { way: "a" } }).regression.outcome, "possible");
  const asked = sweeping({ sweep: { n: [1, 2], way: ["a", "b"] }, question: { name: "way", pool: "n" } });
  t.deepEqual(pairsOf(compare(asked, undefined, { base: { n: 1 } })), ["1,a 2,a", "1,b 2,b"]);
});

test("compare - a first point without figures gives way, and the answer starts with its failure", (t) => {
  for (const question of [undefined, { name: "way", base: "a" }]) {
    for (const verdict of ["error", "invalid", "failed"]) {
      const measure = (run) => (run.way === "a" ? verdict : { took: wobble(run) * (run.way === "b" ? 10 : 1) });
      const report = compare(sweeping({ sweep: { way: ["a", "b", "c"] }, question }, measure));
      t.deepEqual(pairsOf(report), ["b a", "b c"]);
      t.regex(report.answer.failures[0], /^The campaign (failed|did not pass): 5 of 15 runs .*at way=a: a reason/);
      t.regex(
        report.answer.conclusion,
        /^way=c is better than way=b in mine.took \(.* times lower.*\)\. way=a has no figure/,
      );
      t.is(report.regression.outcome, "possible");
    }
  }
});

test("compare - pairs runs by their seeds and pooled values, and not where the seeds differ", (t) => {
  const bySeed = ({ way, repetition, set = repetition }) => ({
    took: 2 ** set * (way === "b" ? 1.1 : 1) * wobble({ way, repetition: set }),
  });
  const sweep = { way: ["a", "b"] };
  const first = (...rest) => compare(...rest).comparisons[0].findings[0];
  t.like(first(sweeping({ sweep }, bySeed)), { outcome: "worse", paired: true });
  const sets = sweeping({ repetitions: 1, sweep: { ...sweep, set: [1, 2, 3, 4, 5] } }, bySeed);
  t.like(first(sets, undefined, { pool: ["set"] }), { outcome: "worse", paired: true });
  const alone = (way, seed) => sweeping({ sweep: { way }, seed }, bySeed);
  t.like(first(alone("a", 1), alone("b", 1)), { outcome: "worse", paired: true });
  t.like(first(alone("a", 1), alone("b", 2)), { outcome: "inconclusive", paired: false });
});

test("compare - the declared figures decide, or else the main ones, and background load never", (t) => {
  const metrics = { took: { unit: "ms" }, also: { unit: "ms" }, rounds: {} };
  const regressionIn = (factors, keys, options) => {
    const file = printing(metrics, { sweep: { way: ["a", "b"] }, ...keys });
    file.workloads.load = { ...file.workloads.mine, background: true };
    const names = ["mine.took", "mine.also", "mine.rounds", "mine.cpu_time", "load.took"];
    const measure = (run) =>
      Object.fromEntries(names.map((name) => [name, wobble(run) * ((run.way === "b" && factors[name]) || 1)]));
    return compare(madeCampaign(file, measure), undefined, options).regression.outcome;
  };
  const declared = { question: { figures: "mine.took" } };
  t.is(regressionIn({}), "ruled out");
  t.is(regressionIn({ "mine.also": 1.2 }), "found");
  t.is(regressionIn({ "mine.also": 9 }, declared), "ruled out");
  t.is(regressionIn({ "mine.also": 9 }, declared, { metrics: ["mine.also"] }), "found");
  t.is(regressionIn({ "mine.cpu_time": 9 }), "ruled out");
  t.is(regressionIn({ "mine.cpu_time": 9 }, {}, { all: true }), "found");
  t.is(regressionIn({ "load.took": 9 }, {}, { all: true }), "ruled out");
  t.is(regressionIn({ "mine.rounds": 9 }), "ruled out");
  t.is(regressionIn({ "mine.rounds": 9 }, {}, { metrics: ["mine.rounds"] }), "possible", "it has no better direction");
  t.is(regressionIn({}, { question: { tolerance: "0.1%" } }), "possible");
  t.is(regressionIn({}, { question: { tolerance: "0.1%" } }, { tolerance: "1.5x" }), "ruled out");
});

test("compare - the flows that keep to their reservation decide", (t) => {
  const flows = [
    { name: "video", from: 0, to: 1, slots: 6 },
    { name: "greedy", from: 0, to: 1, slots: 2, offered: "400%" },
  ];
  const sw = { type: "switch", on: { switch: "fabric", hosts: "hosts" }, discipline: "$way", flows };
  const keys = { duration: "1s", repetitions: 5, nodes: { fabric: 1, hosts: 2 }, sweep: { way: ["fifo", "h-edf-rr"] } };
  const dir = madeCampaign({ ...keys, workloads: { sw } }, ({ way }) => ({
    "sw.bound_violations": ({ flow }) => ((flow === "video") === (way === "fifo") ? 186 : 0),
  }));
  const { answer, regression } = compare(dir);
  t.is(answer.conclusion, "way=h-edf-rr is better than way=fifo in sw.bound_violations (186 lower, 0 against 186).");
  t.regex(
    answer.evidence[0].lines.join("\n"),
    /^better: sw.bound_violations of flow=video to=1 is 186 lower, 0 against 186$/,
  );
  t.is(regression.outcome, "ruled out");
});

test("compare - with one run a side, describes the difference and names repetitions", (t) => {
  const dir = sweeping({ repetitions: 1, sweep: { way: ["a", "b"] } }, ({ way }) => ({
    took: way === "a" ? 118e6 : 1e6,
  }));
  t.regex(
    compare(dir).answer.conclusion,
    /^way=b has mine.took 118 times lower than way=a \(1 ms against 118 ms, with 1 run a side\).* set repetitions to 5/,
  );
});

test("compare - among many comparisons, one that is worse stays in view", (t) => {
  const sweep = { n: { from: 1, to: 30, step: 1 }, way: ["a", "b"] };
  const measure = (run) => ({ took: wobble(run) * (run.way === "a" ? 1 : run.n === 17 ? 3 : 1 / (1 + run.n)) });
  const { conclusion, evidence } = compare(sweeping({ sweep }, measure)).answer;
  t.regex(conclusion, /better than way=a at n=1, n=2, n=3 and 26 more .* worse than way=a at n=17 in mine.took/);
  t.deepEqual(
    evidence.map(({ title }) => /n=(\d+)/.exec(title)[1]),
    ["30", "29", "28", "27", "26", "17"],
  );
});

test("compare - tells two campaigns' settings in the words of their files", (t) => {
  const campaign = (cost, period, more) => {
    const tasks = [
      { name: "sensor", cost: "1ms", period },
      { name: "planner", cost, period: "50ms", ...more },
    ];
    return madeCampaign(periodic(tasks, { repetitions: 3, name: "tasks" }), () => ({ "w.miss_ratio": 0 }));
  };
  const [before, after] = [campaign("12ms", "10ms"), campaign("0.015 s", "0.01 s", { deadline: "40ms" })];
  t.deepEqual(compare(before, after).comparisons[0].differences, [
    { what: "workloads.w.tasks[planner].cost", before: ["12ms"], after: ["0.015 s"] },
    { what: "workloads.w.tasks[planner].deadline", before: ["not given"], after: ["40ms"] },
  ]);
  t.deepEqual(compare(before, campaign("12ms", "10000us")).comparisons[0].differences, []);
  rmSync(join(after, "experiment.yaml"));
  t.regex(compare(before, after).comparisons[0].differences[0].what, /^the settings of w with their defaults/);
});

test("question - one that cannot be answered is refused before anything runs", (t) => {
  const cases = [
    [{ name: "wya" }, /name "wya" is not swept; did you mean "way"/],
    [{ name: "way", base: "z" }, /base "z" is no value of way/],
    [{ base: "a" }, /needs name/],
    [{ name: "way", pool: "way" }, /has the name that is compared/],
    [{ pool: "set" }, /"set" is not swept/],
    [{ figures: ["p99(mine.took)"] }, /which is a single value/],
    [{ tolerance: "-5%" }, /is no tolerance/],
    [{ figure: "mine.took" }, /did you mean "figures"/],
  ];
  for (const [question, message] of cases)
    t.throws(() => planOf(printing({ took: {} }, { sweep: { way: ["a", "b"] }, question })), {
      instanceOf: InputError,
      message,
    });
  t.throws(() => planOf(printing({ took: { omits: "lots" }, lost: {} })), { message: /did you mean "lost"/ });
});

test("compare - does not judge totals over different durations", (t) => {
  const lasting = (duration, misses) =>
    madeCampaign(periodic([TICK], { repetitions: 5, duration }), (run) => ({ "w.misses": misses * wobble(run) }));
  const reportOn = (...sides) => compare(...sides, { metrics: ["w.misses"] });
  const { answer, comparisons, regression } = reportOn(lasting("4s", 30), lasting("1s", 14));
  t.like(comparisons[0], {
    findings: [],
    notes: ["w.misses is not compared, as it is a total and the sides differ in duration"],
  });
  t.is(regression.outcome, "possible");
  t.regex(answer.conclusion, /Not everything is compared: w.misses/);
  t.is(reportOn(lasting("4s", 30), lasting("4s", 14)).comparisons[0].outcome, "better");
  t.is(reportOn(lasting("4s", 0), lasting("1s", 0)).regression.outcome, "ruled out");
});

test("terminal - counts only the runs that have a figure", (t) => {
  const dir = sweeping({ sweep: { way: ["a", "b"] } }, ({ way, repetition }) =>
    way === "b" && repetition < 2 ? "failed" : { took: 1e6 },
  );
  t.regex(showFigures(new Results([readSummary(dir)])), /\na +5 +1 ms .*\nb +3 of 5 +1 ms /);
});

test("compare - the answer and the terminal have each of a message's deadlines", (t) => {
  const deadlines = ["1ms", "2ms", "5ms"];
  const file = ethernet(
    { messages: { deadlines }, discipline: "$way", bulk: { rate: "max" } },
    { repetitions: 5, lab: { link_rate: "20Mbit/s" }, sweep: { way: ["none", "fixed"] } },
  );
  const dir = madeCampaign(file, (run) => ({ "net.miss_ratio_at": wobble(run) * (run.way === "none" ? 0.9 : 0.1) }));
  const [{ lines }] = compare(dir).answer.evidence;
  t.deepEqual(
    lines.map((line) => /^better: .* of deadline=(\w+)/.exec(line)[1]),
    deadlines,
  );
  t.regex(showFigures(new Results([readSummary(dir)])), /\n1ms +fixed [\s\S]*\n2ms +fixed [\s\S]*\n5ms +fixed /);
});
