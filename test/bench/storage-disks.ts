// Random direct reads beside fio's psync engine, on files of one size in one folder, with the lab up for both.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { scratch } from "../support/paths.js";
import { User } from "../support/rtbed.js";
import { raid } from "../support/storage.js";
import { alternate, fixed, passed, verdict } from "./report.js";

const PAIRS = 15;
const SECONDS = 1;
const WARMUP = "250ms";
const [FILE_MIB, BLOCK_KIB] = [64, 16];

/** Each disk has one read in flight, as each of fio's jobs has. The array's depth keeps every disk's queue from emptying. */
const CASES = [
  { name: "one disk at depth 1", count: 1, depth: 1 },
  { name: "four disks", count: 4, depth: 128 },
];

async function fio(...args) {
  try {
    return (await promisify(execFile)("fio", args, { timeout: 120_000 })).stdout;
  } catch (error) {
    throw error.code === "ENOENT" ? new Error("This benchmark needs fio. Install it.") : error;
  }
}

/** Like ours, it writes new files with direct I/O, warms up, and removes the files. */
async function fioRate(folder, jobs) {
  const common = ["--name=peer", `--directory=${folder}`, `--size=${FILE_MIB}M`, `--numjobs=${jobs}`, "--direct=1"];
  await fio(...common, "--rw=write", "--bs=1M", "--fallocate=none", "--end_fsync=1");
  const report = await fio(
    ...[...common, "--ioengine=psync", "--rw=randread", `--bs=${BLOCK_KIB}k`, "--norandommap", "--unlink=1"],
    ...["--time_based", `--ramp_time=${WARMUP}`, `--runtime=${SECONDS}`, "--group_reporting", "--output-format=json"],
  );
  return JSON.parse(report).jobs[0].read.iops;
}

export async function disks() {
  const user = await new User().up();
  const folder = scratch();
  try {
    for (const { name, count, depth } of CASES) {
      const block = `${BLOCK_KIB}KiB`;
      const array = { disks: { count, size: `${FILE_MIB}MiB` }, stripe: block, requests: { depth, size: block } };
      const ourRate = async () =>
        (await passed(user.run(raid(array, { duration: `${SECONDS}s`, warmup: WARMUP })))).value("iops");
      const { ours, theirs, ratio, spread } = await alternate(PAIRS, ourRate, () => fioRate(folder, count));
      const figure = `${name}: ${fixed(ours, 0)} reads/s, fio ${fixed(theirs, 0)}`;
      verdict(`${figure}: ratio ${fixed(ratio)}; ${spread}`, "at least 0.9", ratio >= 0.9);
    }
  } finally {
    await user.rtbed("down");
  }
}
