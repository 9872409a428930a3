import assert from "node:assert/strict";
import fc from "fast-check";
import { stringify } from "yaml";
import { SourceDocument } from "../../../controller/experiment/document.js";
import { parseExpectation } from "../../../controller/experiment/expectations.js";
import { COMPARISONS } from "../../../controller/experiment/model.js";
import { ProblemsError } from "../../../controller/experiment/problems.js";
import { expandRange } from "../../../controller/experiment/ranges.js";
import { substitute } from "../../../controller/experiment/sweep.js";
import { damaged, soupOf, unlessRefused } from "../../support/parsers.js";
import { experimentOf } from "../../support/plans.js";
import { holds } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const NAMES = ["tick", "a b", "a  b", "a≤b", "a<=b", 'say "a"', "it's", "a,b", "} stays for {", "(é)"];
const { workloads } = experimentOf(periodic(NAMES.map((name) => ({ ...TICK, name }))));
const parse = (text) => parseExpectation(text, workloads);

const name = fc.constantFrom(...NAMES);
const comparison = fc.constantFrom(...COMPARISONS);
const labelled = (task) => `w.response{ task = ${task.includes('"') ? `'${task}'` : `"${task}"`} }`;

const gates = fc
  .tuple(fc.constantFrom("p99.9", "p999", "median", "max"), name, comparison, fc.nat(1e5), fc.nat(2))
  .map(([statistic, task, sign, us, form]) => ({
    text: `${statistic}(${labelled(task)})  ${sign} ${["", "baseline + ", "1.5*baseline - "][form]}${us / 1000} ms`,
    meaning: [task, sign, form === 2 ? 0 - us * 1000 : us * 1000, [undefined, 1, 1.5][form]],
  }));

const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 2 },
    fc.tuple(name, comparison, fc.nat(99)).map(([task, sign, ms]) => ({
      text: `${labelled(task)} ${sign} ${ms}ms`,
      meaning: [task, sign, ms * 1e6],
    })),
    tie("condition").map(({ text, meaning }) => ({ text: `not ${text}`, meaning: { not: meaning } })),
    fc.tuple(tie("condition"), fc.constantFrom("and", "or"), tie("condition")).map(([a, word, b]) => ({
      text: `(${a.text} ${word} ${b.text})`,
      meaning: { [word === "and" ? "all" : "any"]: [a.meaning, b.meaning] },
    })),
  ),
}));

const FORMS = [
  (a) => `always ${a}`,
  (a, b) => `whenever ${b}, never ${a}`,
  (a, b) => `after first ${b} before 2s, ${a} changes within 1ms to 0.5 s`,
  (a, b) => `while ${b}, ${a} stays for 3ms`,
];
const temporalGates = fc
  .tuple(fc.constantFrom(...FORMS), condition, condition)
  .map(([form, a, b]) => ({ text: form(a.text, b.text), meaning: a.meaning }));

function meaningOf(one) {
  if (one.signal) return [one.signal.labels.task, one.comparison, one.threshold];
  const [[key, inner]] = Object.entries(one);
  return { [key]: key === "not" ? meaningOf(inner) : inner.map(meaningOf) };
}

test("expectations - mean what they say, of the series that they name, and read back from their spelling", (t) =>
  holds(t, [gates], ({ text, meaning }) => {
    const gate = parse(text);
    assert.deepEqual([gate.labels.task, gate.comparison, gate.threshold, gate.baseline?.factor], meaning);
    assert.deepEqual(parse(gate.text), gate);
  }));

test("expectations - temporal ones do too", (t) =>
  holds(t, [temporalGates], ({ text, meaning }) => {
    const gate = parse(text);
    assert.deepEqual(meaningOf(gate.watched), meaning);
    assert.deepEqual(parse(gate.text), gate);
  }));

test("expectations - a damaged one is refused in words, or reads back from its spelling", (t) => {
  const texts = fc.oneof(gates, temporalGates).map(({ text }) => text);
  return holds(
    t,
    [damaged(texts, [..."(){}<=,.-%*\"' 0e", " and ", " not ", "baseline"])],
    (text) => {
      const gate = unlessRefused(() => parse(text));
      if (gate) assert.deepEqual(parse(gate.text), gate);
    },
    2000,
  );
});

test("ranges - whole numbers of any size come out exactly", (t) =>
  holds(t, [fc.maxSafeNat(), fc.nat(5), fc.integer({ min: 1, max: 1000 })], (most, count, step) => {
    const values = Array.from({ length: count + 1 }, (_, at) => most - at * step);
    assert.deepEqual(expandRange({ from: most, to: values.at(-1), step }), values);
    assert.deepEqual(expandRange({ from: values.at(-1), to: most, step }), values.toReversed());
  }));

test("ranges - any keys give values from the first on, or a named fault", async (t) => {
  const value = fc.constantFrom(0, 1, 2, -3, 0.5, 1e300, "2ms", "1s", "5%", "1KiB", "", "x", null, true, [1], {
    toString: 1,
  });
  const range = fc.record({ from: value, to: value, step: value, factor: value }, { requiredKeys: ["from", "to"] });
  await holds(
    t,
    [range.map(({ step, factor, ...ends }) => ({ ...ends, ...(step === undefined ? { factor } : { step }) }))],
    (given) => {
      const values = unlessRefused(() => expandRange(given));
      assert.notEqual(values?.length, 0);
      assert.doesNotMatch(`${values}`, /NaN|Infinity/);
    },
    500,
  );
  t.throws(() => expandRange({ from: "10%", to: "90%", step: 1 }), { message: /write 1% or 100%/ });
});

test("sweeps - doubled dollars and swept values stay text, and any other text is filled in or refused", (t) => {
  const text = soupOf([..."{}$a- ", "$a", `\${a}`], 6);
  return holds(t, [text, text], (typed, a) => {
    assert.equal(substitute(typed.split("$").join("$$"), { a }, []), typed);
    assert.equal(substitute(`<\${a}>`, { a }, []), `<${a}>`);
    try {
      assert.equal(typeof substitute(typed, { a }, []), "string");
    } catch (error) {
      if (!(error instanceof ProblemsError)) throw error;
    }
  });
});

test("documents - values read back from YAML and from JSON", (t) => {
  const leaf = fc.oneof(fc.string(), fc.integer(), fc.boolean(), fc.constantFrom(null, "1.10", "on", "007"));
  const value = fc.dictionary(fc.stringMatching(/^[a-z]\w{0,4}$/), fc.oneof(leaf, fc.array(leaf)));
  return holds(t, [value, fc.constantFrom(stringify, JSON.stringify)], (given, write) => {
    assert.equal(JSON.stringify(new SourceDocument("a.yaml", write(given)).value), JSON.stringify(given));
  });
});
