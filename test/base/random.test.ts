import { deriveSeed, uniformAt } from "../../base/random.js";
import test from "../support/test.js";

const DRAWS = 20_000;
const drawsOf = (seed) => Array.from({ length: DRAWS }, (_, index) => uniformAt(seed, index - 100));
const correlation = (a, b) => (12 * a.reduce((sum, x, index) => sum + (x - 0.5) * (b[index] - 0.5), 0)) / a.length;

test("random - draws are uniform, and unrelated to their neighbours and to other seeds'", (t) => {
  for (const seed of [0, 1, 2, deriveSeed(1, "a")]) {
    const draws = drawsOf(seed);
    const bins = Array(20).fill(0);
    for (const draw of draws) bins[Math.floor(draw * 20)]++;
    const chiSquare = bins.reduce((sum, count) => sum + (count - DRAWS / 20) ** 2 / (DRAWS / 20), 0);
    t.is(bins.length, 20);
    t.true(chiSquare < 43.8, `chi-square ${chiSquare}`);
    t.true(Math.abs(correlation(draws.slice(1), draws)) < 0.025);
    t.true(Math.abs(correlation(draws, drawsOf(seed + 1))) < 0.025);
  }
});

test("random - each use of a seed gets another", (t) => {
  const seeds = [
    deriveSeed(1, "ab", "c"),
    deriveSeed(1, "a", "bc"),
    deriveSeed(2, "ab", "c"),
    deriveSeed(1, 0),
    deriveSeed(1, 1),
  ];
  t.is(new Set(seeds).size, seeds.length);
});
