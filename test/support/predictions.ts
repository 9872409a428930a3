// Holds a policy's predictions against its runs on the virtual clock.
import assert from "node:assert/strict";
import fc from "fast-check";
import { InputError } from "../../base/errors.js";
import { holds } from "./property.js";
import { MS, onVirtualClock, task } from "./virtual.js";

export const upTo = (min, max) => fc.noBias(fc.integer({ min, max }));
export const oneOf = (...values) => fc.noBias(fc.constantFrom(...values));
export const some = (item, minLength, maxLength) => fc.noBias(fc.array(item, { minLength, maxLength }));

/** Costs with their chances, in ms. */
export function withCosts(name, period, entries, deadline = period) {
  const table = entries.map(([cost, probability]) => ({ valueNs: cost * MS, probability }));
  const costs = { minNs: table[0].valueNs, maxNs: table.at(-1).valueNs, table };
  return task(name, 0, period, deadline, { minCostNs: costs.minNs, maxCostNs: costs.maxNs, costs });
}

export const listed = (name, cost, deadline, at, more = {}) =>
  task(name, cost, 0, deadline, { releasesNs: at.map((time) => time * MS), ...more });

export const poisson = (name, cost, deadline, gap, more = {}) =>
  task(name, cost, 0, deadline, { gaps: { minNs: 0, maxNs: 50 * gap * MS, exponentialNs: gap * MS }, ...more });

/** Some with offsets, delays, varying costs, and deadlines before or past their periods. `load` is in percent. */
export function periodicTasks({ count = [2, 5], load = [40, 105], grain = 1 } = {}) {
  const one = fc.record({
    period: oneOf(8, 10, 12, 15, 20, 30, 40),
    weight: upTo(1, 10),
    reach: oneOf(0.5, 0.75, 1, 1, 1, 1, 1.5),
    kind: oneOf("plain", "plain", "plain", "plain", "offset", "sporadic", "varying"),
  });
  return fc.tuple(some(one, ...count), upTo(...load)).map(([drawn, percent]) => {
    const weights = drawn.reduce((total, { weight }) => total + weight, 0);
    return drawn.map(({ period, weight, reach, kind }, index) => {
      const cost = Math.max(1, Math.floor((period * weight * percent) / 100 / weights / grain)) * grain;
      const more = {
        offset: { offsetNs: weight * MS },
        sporadic: { gaps: { minNs: 0, maxNs: 2 * MS } },
        varying: { minCostNs: (cost * MS) / 2 },
      };
      return task(`p${index}`, cost, period, Math.ceil(period * reach), more[kind]);
    });
  });
}

export function predictionsOf(spec, options, setting) {
  const plan = JSON.parse(JSON.stringify(spec.plan(options, setting)));
  const all = spec.predict(plan, setting);
  const named = (name) => all.filter((prediction) => prediction.name === name);
  return {
    named,
    values: (name, unit = 1) => named(name).map(({ value }) => value && value / unit),
    verdict: named("predicted_schedulable")[0],
    /** The figures of one of its tests, by name and task. */
    figures(test) {
      const { figures } = spec.tests(plan, setting).find(({ name }) => name === test);
      return Object.fromEntries(
        figures.map(({ name, labels, value }) => [[name, ...Object.values(labels)].join(" "), value]),
      );
    },
  };
}

/** Gives the verdict, and the run. Jobs that a policy rejects are outside its promises. */
export function checkPredictions(spec, options, setting, seed) {
  const { verdict, named } = predictionsOf(spec, options, setting);
  const seen = onVirtualClock(spec, options, setting, seed);
  const bounds = new Map(named("response_bound").map(({ labels, value }) => [labels.task, value]));
  assert.equal(bounds.size, setting.tasks.length);
  for (const { name, value, note } of [verdict, ...named("response_bound")]) {
    assert.ok(Number.isFinite(value) || (value === undefined && note), `${name} has neither a value nor a note`);
  }
  for (const { name, number, missed, rejected, endNs, releaseNs } of seen.jobs) {
    assert.ok(verdict.value !== 1 || rejected || !missed, `job ${number} of ${name} missed`);
    assert.ok(!(endNs - releaseNs > bounds.get(name)), `job ${number} of ${name} took over ${bounds.get(name)} ns`);
  }
  return { verdict: verdict.value, ...seen };
}

/** The cases are `[options, setting]`. At least a quarter must be admitted, and some not. */
export async function keepsPromises(t, spec, cases, more = (_seen, _setting) => undefined) {
  const runs = 200 * Number(process.env.RTBED_TEST_DEPTH ?? 1);
  let admitted = 0;
  const check = ([options, setting], seed) => {
    try {
      spec.plan(options, setting);
    } catch (error) {
      if (error instanceof InputError) return;
      throw error;
    }
    const seen = checkPredictions(spec, options, setting, seed);
    admitted += seen.verdict === 1 ? 1 : 0;
    more(seen, setting);
  };
  await holds(t, [cases, upTo(1, 1000)], check, runs);
  t.true(admitted >= runs / 4 && admitted < runs, `${admitted} of ${runs} were admitted`);
}

export const endsOf = ({ jobs }, name) => jobs.filter((job) => job.name === name).map(({ end }) => end);
export const missesOf = ({ jobs }, name) => jobs.filter((job) => job.name === name && job.missed).length;
export const rounded = (values, digits) => values.map((value) => Number(value.toFixed(digits)));
