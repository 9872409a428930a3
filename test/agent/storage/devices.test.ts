// Both storage workloads on loop devices of the test's own: the guards, the kernel's settings, and crashes.
import {
  closeSync,
  constants,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statfsSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { allocate, DirectDevice } from "../../../agent/storage/direct-device.js";
import { WriteBudget } from "../../../agent/storage/write-budget.js";
import { UnfitError } from "../../../base/errors.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";
import { ONCE, User, until } from "../../support/rtbed.js";
import { btree, Loop, raid, system } from "../../support/storage.js";
import test from "../../support/test.js";

const user = new User();
const loops = [];
const withLoops = testWith("loop", "mkfs", "tmpfs");
// Not under the checkout, whose path may have a space. A device's may not.
const links = mkdtempSync("/var/tmp/rtbed-links-");
const NAMES = ["a", "b", "c"];
let isUp = false;

test.afterEach.always(() => {
  for (const loop of loops.splice(0).reverse()) loop.detach();
  for (const name of NAMES) rmSync(join(links, name), { force: true });
});
test.after.always(() => isUp && user.rtbed("down"));
process.on("exit", () => rmSync(links, { recursive: true }));

/** The node allows three links, as it would names under /dev/disk/by-id. They lead to this test's devices alone. */
function allowLinks({ home }) {
  mkdirSync(home, { recursive: true });
  writeFileSync(
    join(home, "erasable-devices"),
    `# test devices\n${NAMES.map((name) => join(links, name)).join("\n")}\n`,
  );
}

async function device(allowedAs, ...args) {
  if (!isUp) allowLinks(user);
  isUp ||= Boolean(await user.up());
  const loop = new Loop(8, ...args);
  loops.push(loop);
  if (allowedAs) symlinkSync(loop.path, join(links, allowedAs));
  return loop;
}

const arrayOn = (paths, more = {}, keys = undefined) =>
  raid({ disks: { paths, size: "2MiB" }, requests: { rate: 200, size: "8KiB", reads: "50%" }, ...more }, keys);
const treeOn = (path, more = {}) => btree({ device: { type: "device", path, size: "1MiB", ...more }, operations: 600 });
const isBlank = ({ file }, from = 0) => !readFileSync(file).subarray(from).some(Boolean);

async function refused(t, experiment, reason) {
  const { code, run } = await user.measure(experiment);
  t.deepEqual([code, run.verdict], [3, "invalid"]);
  t.regex(run.reasons.join(), reason);
}

withLoops("devices - both workloads run on loop devices, past the page cache and within their size", async (t) => {
  const [a, b] = [await device("a"), await device("b")];
  const job = user.submit(arrayOn([a.path, b.path], {}, { duration: "1s" }));
  await job.reached("measuring");
  t.is(a.read("loop/dio"), "1");
  const { run } = await job.result;
  t.deepEqual([run.verdict, run.value("corrupt_blocks"), a.read("loop/dio")], ["passed", 0, "0"]);
  t.true(run.value("checked_blocks") > 1000);
  t.deepEqual([isBlank(b), isBlank(b, 2 * 2 ** 20)], [false, true]);
  const tree = (await user.measure(treeOn(a.path))).run;
  t.deepEqual([tree.verdict, tree.value("wrong_answers"), tree.metric("operation").source], ["passed", 0, "measured"]);
});

withLoops("devices - nothing is written unless every device is allowed, named once and large enough", async (t) => {
  const [allowed, other] = [await device("a"), await device(undefined)];
  await refused(t, arrayOn([allowed.path, other.path]), /does not allow that.*erasable-devices/);
  await refused(t, treeOn(other.path), /does not allow that/);
  await refused(t, arrayOn([allowed.path, join(links, "a")]), /are the same disk/);
  await refused(t, treeOn(allowed.path, { size: "16MiB" }), /holds 8 MiB/);
  await refused(t, treeOn(allowed.path, { type: "file" }), /is a block device/);
  t.true(isBlank(allowed) && isBlank(other));
});

withLoops("devices - one that is mounted, open, claimed or under another loop device is left alone", async (t) => {
  const [mounted, used] = [await device("a"), await device("b")];
  const note = join(mounted.mount(), "note");
  writeFileSync(note, "mine");
  await refused(t, arrayOn([mounted.path]), /is mounted on .*mounted/);
  const file = openSync(used.path, "r");
  await refused(t, treeOn(used.path), new RegExp(`in use by process ${process.pid}`));
  closeSync(file);
  const both = arrayOn([used.path]);
  await refused(t, { ...both, workloads: { w: both.workloads.w, x: both.workloads.w } }, /is in use/);
  const above = system("losetup", "--find", "--show", used.path);
  loops.push({ detach: () => system("losetup", "--detach", above) });
  await refused(t, treeOn(used.path), /in use by loop/);
  t.deepEqual([readFileSync(note, "utf8"), isBlank(used)], ["mine", true]);

  // Detached from the tree but still in use, as a mount of another namespace is: only the kernel's claim shows it.
  const held = openSync(note, "r");
  mounted.unmount();
  await refused(t, arrayOn([mounted.path]), /is in use: by a mount/);
  closeSync(held);
});

withLoops("devices - memory behind a device or a file system is found out", async (t) => {
  const memory = mkdtempSync("/dev/shm/rtbed-test-");
  t.teardown(() => rmSync(memory, { recursive: true }));
  await refused(
    t,
    treeOn((await device("a", [], memory)).path),
    /would not reach a disk: the file behind .* is on tmpfs/,
  );
  await refused(t, arrayOn([(await device(undefined)).mount()]), /keeps its file in the page cache/);
});

withLoops("devices - blocks of 4 KiB are used where the settings fit them, and asked for where not", async (t) => {
  const { path } = await device("a", ["--sector-size=4096"]);
  await refused(t, treeOn(path), /has blocks of 4096 bytes/);
  t.is((await user.measure(treeOn(path, { sector: "4KiB" }))).code, 0);
  const mixed = { disks: { paths: [path, scratch()], size: "2MiB" }, cache: 2 };
  await refused(t, raid({ ...mixed, requests: { depth: 1 } }), /has blocks of 4096 bytes/);
  t.is((await user.measure(raid({ ...mixed, requests: { depth: 1, size: "4KiB" } }))).code, 0);
});

withLoops("devices - a full disk is named as the cause, before the run or in the middle of a write", async (t) => {
  const folder = (await device(undefined, ["--direct-io=on"])).mount();
  await refused(t, arrayOn([folder, folder, folder, folder]), /the disk is full: .* need 8 MiB/);
  t.deepEqual(readdirSync(folder), ["lost+found"]);
  const file = openSync(join(folder, "large"), constants.O_RDWR | constants.O_CREAT | constants.O_DIRECT);
  const large = new DirectDevice({ file, name: "large", sectors: 32_768 }, WriteBudget.of(2 ** 30));
  t.throws(() => large.write(allocate(32_768), 0, 32_768), { instanceOf: UnfitError, message: /the disk is full/ });
  closeSync(file);
});

withLoops(
  "devices - what another writer changes is counted as corrupt, and so is its change of scheduler",
  async (t) => {
    const loop = await device("a");
    loop.write("queue/scheduler", "none");
    const job = user.submit(
      arrayOn([loop.path], { requests: { depth: 1, size: "64KiB" } }, { duration: "1500ms", ...ONCE }),
    );
    await job.reached("measuring");
    const file = openSync(loop.file, "r+");
    writeSync(file, Buffer.alloc(512), 0, 512, 4096);
    closeSync(file);
    loop.write("queue/scheduler", "mq-deadline");
    const { run } = await job.result;
    loop.write("queue/scheduler", "none");
    t.true(run.verdict === "invalid" && run.value("corrupt_blocks") > 0);
    t.regex(run.reasons.join(), /changed during the run, from none to mq-deadline.*came back changed/);
  },
);

/** Starts a long run that changes the scheduler, and gives the ids of its runner and its agent. */
async function tunedRun(t, owner, loop, path, duration, args = []) {
  loop.write("queue/scheduler", "mq-deadline");
  loop.write("queue/iosched/read_expire", "120");
  const kernel = { scheduler: "none", class: "best-effort", level: 1 };
  const job = owner.startRun(arrayOn([path], { kernel }, { duration, retries: 0 }), args);
  const { threads, details } = (await job.reached("measuring")).roles[0];
  t.deepEqual([loop.scheduler, details["disk-0.io_scheduler"]], ["none", "none"]);
  t.is(system("ionice", "-p", `${threads[0].threadId}`), "best-effort: prio 1");
  const status = readFileSync(`/proc/${threads[0].threadId}/status`, "utf8");
  const [runner, agent] = ["Tgid", "PPid"].map((key) => Number(new RegExp(`${key}:\\s*(\\d+)`).exec(status)[1]));
  const ended = async () => {
    const { code } = await job.result;
    await until(
      "the scheduler to be put back",
      () => loop.scheduler === "mq-deadline" && loop.read("queue/iosched/read_expire") === "120",
      5000,
    );
    loop.write("queue/scheduler", "none");
    return code;
  };
  return { runner, agent, ended };
}

withLoops(
  "devices - the I/O scheduler and its tuning are put back after a run, and after kill -9 of its runner",
  async (t) => {
    const loop = await device("a", ["--direct-io=on"]);
    t.is(await (await tunedRun(t, user, loop, loop.path, "1s")).ended(), 0);
    const folder = loop.mount();
    const { bfree } = statfsSync(folder);
    const { runner, ended } = await tunedRun(t, user, loop, folder, "30s");
    t.true(statfsSync(folder).bfree < bfree);
    process.kill(runner, "SIGKILL");
    t.is(await ended(), 3);
    await until("the scratch file to go", () => statfsSync(folder).bfree === bfree, 10_000);
    t.deepEqual(readdirSync(folder), ["lost+found"]);
  },
);

withLoops(
  "devices - after kill -9 of a throwaway lab's agent, which never starts again, all is put back",
  async (t) => {
    const loop = await device("a");
    const owner = new User();
    allowLinks(owner);
    const { agent, ended } = await tunedRun(t, owner, loop, loop.path, "30s", ["--local", "1"]);
    process.kill(agent, "SIGKILL");
    t.is(await ended(), 3);
    t.is(loop.read("loop/dio"), "0");
  },
);

test("devices - a wildcard in the node's list is refused, with its line", async (t) => {
  const owner = new User();
  mkdirSync(owner.home);
  writeFileSync(join(owner.home, "erasable-devices"), "\n/nowhere/disk*\n");
  const { code, err } = await owner.run(btree({}), "--local", "1");
  t.is(code, 2);
  t.regex(err, /erasable-devices:2 .* without wildcards/);
});
