import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { sharedLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { ROOT, scratch } from "../../support/paths.js";
import { planOf } from "../../support/plans.js";
import test from "../../support/test.js";

const user = sharedLab();

const SOURCE = readFileSync(join(ROOT, "examples/hashing.ts"), "utf8");
const using = (given = { block: "1KiB" }, keys = {}) => ({
  duration: "100ms",
  nodes: { board: 1 },
  workloads: { mine: { type: "module", module: "mine.ts", with: given } },
  ...keys,
});

test("module - the example runs from its TypeScript, with its own metrics", async (t) => {
  const { code, runs } = await user.measure(join(ROOT, "examples/module.yaml"));
  t.is(code, 0);
  t.deepEqual(
    runs.map((run) => [run.metric("response").count, run.value("throughput")]),
    [4, 256].map((kib) => [100, 100 * 8 * 1024 * kib]),
  );
});

test("module - takes its imports along, and its own fault is an error that is not retried", async (t) => {
  writeFileSync(join(user.dir, "more.ts"), 'export function fail(): never { throw new RangeError("my own fault"); }');
  writeFileSync(
    join(user.dir, "mine.ts"),
    `import { fail } from "./more";\n${SOURCE.replace("blocks.commit();", "fail();")}`,
  );
  const { summary } = await user.measure(using());
  t.like(summary.runs[0], { verdict: "error", attempts: undefined });
  t.regex(summary.runs[0].reasons[0], /my own fault/);
});

testWith("root")("module - gets no root on a node whose owner has not allowed it", async (t) => {
  const agent = await user.agent("far");
  t.teardown(() => agent.child.kill() && agent.done);
  writeFileSync(join(user.dir, "mine.ts"), SOURCE);
  const { run } = await user.measure(using(undefined, { nodes: { board: { select: { name: "far" } } } }));
  t.is(run.verdict, "invalid");
  t.regex(run.reasons[0], /allow-root/);
});

test("module - plan names what is wrong with it", (t) => {
  const changed = (from, to) => SOURCE.replace(from, to);
  const cases = [
    ["let x = ;", /cannot be built: mine.ts:1:9/],
    ['import "nowhere";', /Could not resolve "nowhere"/],
    ["export const x = 1;", /has no default export/],
    ['throw new Error("early");', /failed: early/],
    [changed('column: "bits"', 'column: "bytes"'), /blocks.bytes, which is not among its tables/],
    [changed('unit: "ns"', 'unit: "ms"'), /metrics.response.unit/],
    [changed("labels: {}", 'labels: { node: "a" }'), /cannot be a label/],
    [changed(/table: "blocks",\s+labels/, 'table: "other", labels'), /which it does not declare/],
    [SOURCE, /refuses with.block: "7" needs a unit/, using({ block: 7 })],
    [SOURCE, /did you mean "response"/, using(undefined, { expect: "max(mine.respnse) < 1s" })],
    [SOURCE, /duration is missing/, using(undefined, { duration: undefined })],
  ];
  for (const [source, message, experiment = using()] of cases) {
    const dir = scratch();
    writeFileSync(join(dir, "mine.ts"), source);
    t.throws(() => planOf(experiment, dir), { instanceOf: InputError, message });
  }
});
