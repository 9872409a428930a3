// What `rtbed run` prints and keeps, on a lab that is up.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { sharedLab } from "../../support/lab.js";
import { testWith, timed } from "../../support/needs.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab();

test("run - a pipe gets plain lines and a table, and a failed expectation gives 1", async (t) => {
  const experiment = periodic([{ ...TICK, cost: "$cost" }], {
    sweep: { cost: ["1ms", "30ms"] },
    expect: ["min(w.response) < 30ms"],
  });
  const { code, out, err } = await user.rtbed("run", user.save(experiment));
  t.is(code, 1);
  t.false(/\r/.test(out + err) || (out + err).includes("\x1b"));
  t.regex(err, /run 2\/2 \(cost=30ms\): failed\n {2}expected min\(w.response\) < 30ms, but it is [\d.]+ ms/);
  t.regex(out, /task +cost +runs +response p50 +p99 +max +miss_ratio +samples\ntick +1ms +1 /);
  t.regex(out, /Verdict: failed \(1 passed, 1 failed\)\nResults: \//);
});

timed("run - a point that wins by dropping its slowest jobs is not called better", async (t) => {
  const task = { name: "t", cost: { min: "0", max: "30ms" }, period: "40ms", deadline: "15ms" };
  const { out } = await user.rtbed(
    "run",
    user.save(
      periodic([task], {
        overrun: "$rule",
        sweep: { rule: ["queue", "abort"] },
        question: { figures: "p99(w.response)" },
      }),
    ),
  );
  t.regex(out, /abort .* omits [\d.]+% dropped\n/);
  t.regex(out, /Answer: rule=abort has p99.* A side that dropped more work is not judged by what it completed/);
});

testWith("terminal")("run - a terminal gets progress with the time left", async (t) => {
  const wrapper = join(user.dir, "terminal.sh");
  writeFileSync(wrapper, 'TERM=xterm exec script -qec "$(printf "%q " "$@")" /dev/null');
  const { code, out } = await user.start(["run", user.save(periodic([TICK], { duration: "2s" }))], {
    prefix: ["bash", wrapper],
  }).done;
  t.is(code, 0);
  t.regex(out, /\rrun 1\/1: measuring, about 2 s left[\s\S]*\rrun 1\/1: measuring, about 1 s left[\s\S]*response p50/);
});
