import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BoundedLog } from "../../base/bounded-log.js";
import { holderOf, lockFolder } from "../../base/folder-lock.js";
import { scratch } from "../support/paths.js";
import test from "../support/test.js";

test("log - stops at its limit and says so", (t) => {
  const path = join(scratch(), "log");
  const log = new BoundedLog(path);
  for (let piece = 0; piece < 40; piece++) log.write(Buffer.alloc(65_536, "x"));
  t.is(readFileSync(path, "utf8").slice(1024 * 1024), "\n[the log is cut here, at 1 MiB]\n");
});

test("lock - is held once, and not by an earlier process with the same id", (t) => {
  const folder = scratch();
  writeFileSync(join(folder, "lock"), `${process.pid} 1 another-boot`);
  t.is(holderOf(folder), undefined);
  t.true(lockFolder(folder));
  t.is(holderOf(folder), process.pid);
  t.false(lockFolder(folder));
});
