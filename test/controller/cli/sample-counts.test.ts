// Every gate and figure comes with the number of samples behind it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { shell } from "../../support/campaigns.js";
import { sharedLab } from "../../support/lab.js";
import { readJson } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab();

/** A program that reports one `lost`, and `took` from 1 to this number. */
const counting = (last, keys) =>
  shell(
    `seq -f '{"took":%g}' ${last}; echo '{"lost":0}'`,
    { parse: "jsonl", metrics: { took: { unit: "us", reduce: "distribution" }, lost: { reduce: "total" } } },
    keys,
  );

test("sample counts - stand beside each expectation, held or not, and a thin percentile is called so", async (t) => {
  const name = Object.keys(counting(1).workloads)[0];
  const expect = ["p99.9(@.took) < 5ms", "p99(@.took) < 5ms", "max(@.took) < 7us", "sum(@.lost) == 0"];
  const file = user.save(counting(100, { expect: expect.map((text) => text.replace("@", name)) }));
  const { code, out, err } = await user.rtbed("run", file, "--junit", "counts.xml");
  t.is(code, 1, err);
  t.regex(err, /expected max\(\w+.took\) < 7us, but it is 100 µs for node=\w+ \(100 samples\)/);
  t.regex(out, /max +samples +lost +samples\n.* 100 µs +100 +0 +1\n/);
  t.regex(out, /p99.9\(.* pass, on too few samples +100 µs +100 of the 1,000 that it takes\n/);
  t.regex(out, /p99\(.* pass +99[.\d]* µs +100\n/);
  t.regex(out, /\n\nNote: p99.9\(\w+.took\) < 5ms held on only 100 samples, which is no evidence;[^\n]*\n\nVerdict/);

  const [{ expectations }] = readJson(/Results: (.*)/.exec(out)[1], "summary.json").runs;
  t.deepEqual(
    expectations.map(({ outcome, samples, samplesNeeded }) => [outcome, samples, samplesNeeded]),
    [
      ["pass", 100, 1000],
      ["pass", 100, undefined],
      ["fail", 100, undefined],
      ["pass", 1, undefined],
    ],
  );
  const report = readFileSync(join(user.dir, "counts.xml"), "utf8");
  t.regex(
    report,
    /5ms holds: it is 100 µs for node=\w+ \(100 samples, too few for this percentile, which takes 1,000\)/,
  );
  t.regex(report, /== 0 holds: it is 0 \(1 sample\)/);
});

test("sample counts - stand beside the answer's percentiles", async (t) => {
  const { out } = await user.rtbed("run", user.save(counting("$last", { sweep: { last: [3, 40] }, repetitions: 2 })));
  t.regex(out, /p99\(mine.took\) is 13.3 times higher, 40 µs against 3 µs \(40 and 3 samples a run/);
});
