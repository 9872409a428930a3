import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { imaginedSeats, predict } from "../../../controller/experiment/predict.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";
import { experimentOf, planOf } from "../../support/plans.js";
import { btree, raid, system } from "../../support/storage.js";
import test from "../../support/test.js";

const folder = scratch();

function read(content, requests = {}) {
  writeFileSync(join(folder, "trace"), content);
  const { inputs, warnings } = planOf(raid({ requests: { trace: "trace", ...requests } }, {}), folder);
  const cells = [...new Float64Array([...inputs.values()][0].buffer)];
  return { rows: Array.from({ length: cells.length / 5 }, (_, row) => cells.slice(row * 5, row * 5 + 5)), warnings };
}

const ROWS = [
  [0, 8, 1, 0, 0],
  [1_500_000, 2048, 16, 1, 0],
];
const PLAIN = "time_ms,op,offset,size\n0,read,4096,512\n1.5,write,1048576,8192\n";

test("raid traces - a CSV file means the same however it was saved or spelt", (t) => {
  const forms = [
    PLAIN,
    Buffer.from(`\ufeff${PLAIN.replaceAll("\n", "\r\n")}`, "utf16le"),
    `sep=;\nDisk trace\n\n${PLAIN.replaceAll(",", ";")};;;\n`,
    `# offset, size and so on\n${PLAIN.replaceAll(",", "\t")}`,
    '"Length (KiB)", "Offset [sectors]", "Type", "Timestamp (µs)"\n512B, 8, R, 10\n8, 2048, "W", 1510\n',
    "time,op,offset,size\n0,Read,4KiB,512.0\n1500us,WRITE,1MiB,8192\n",
    "time_ns,op,offset,size\n1766000000000000001,r,4096,512\n1766000000001500001,w,1048576,8192",
    "time_s,op,offset,size\n1766000000.1,r,4096,512\n1766000000.1015,w,1048576,8192",
  ];
  for (const form of forms) t.deepEqual(read(form), { rows: ROWS, warnings: [] }, `${form}`);
  t.deepEqual(
    read("time_s,op,offset,size,deadline_ms\n0,r,0,512,20\n1e-3,r,0,512,\n").rows.map((row) => [row[0], row[4]]),
    [
      [0, 20e6],
      [1e6, 0],
    ],
  );
});

test("raid traces - what is reordered, folded or left out is said or asked for", (t) => {
  const { rows, warnings } = read("time_ms,op,offset,size,pid\n1.5,w,1048576,8192,7\n0,r,4096,512,7\n");
  t.deepEqual(rows, ROWS);
  t.regex(warnings.join("\n"), /"pid" is not used\n.*trace:3 is earlier/);
  t.deepEqual(read(`op,offset,size\nr,${2 ** 27 + 4096},512\n`, { wrap: true, depth: 1 }).rows, [ROWS[0]]);
});

test("raid traces - an ambiguous or impossible line is refused, with its number", (t) => {
  const header = "time_ms,op,offset,size\n";
  const cases = [
    ["time,op,offset,size\n5,r,0,512", /:2 time "5" needs a unit/],
    ["time_ms;op;offset;size\n1,5;r;0;512", /:2 time "1,5" has a comma/],
    [`${header}1,r,4,096,512`, /:2 has more values/],
    [`${header}1,r,512.000,512`, /:2 offset "512.000" must be a whole number/],
    [`${header}1,r,1.05E+06,512`, /:2 offset .* must be a whole number/],
    [`${header}\n1,trim,0,512`, /:3 op "trim" must be read or write/],
    [`${header}-1,r,0,512`, /:2 time "-1" cannot be negative/],
    [`${header}# a, note\n#N/A,r,0,512`, /:3 time "#N\/A" is not a quantity/],
    [`${header}1,r,0`, /:2 size is missing/],
    [`${header}1,r,100,512`, /:2 .*multiples of 512/],
    [`${header}1,r,0,0`, /:2 has a size of 0/],
    [`${header}1,r,${2 ** 27},512`, /:2 ends at .* past the array's 128 MiB/],
    [`${header}1,"r,0,512`, /Quote Not Closed/],
    [`1,r,0,512\n${header}`, /:1 looks like a request/],
    ["time_min,op,offset,size\n", /:1 the column "time_min" is not known/],
    ["op,offset,size,length\n", /:1 two columns give the size/],
    ["op,offset,size\nr,0,512", /has no times; set depth/],
    [header, /has no reads or writes/],
    ["", /no CSV file with a header/],
    ["fio version 4 iolog\n", /version 2 and 3/],
    ["fio version 3 iolog\n/a read 0 512\n", /:2 .* is not a line of a version 3 log/],
    ["fio version 3 iolog\n5 /a read 0\n", /:2 .* is not a line/],
    ["fio version 3 iolog\n5 /a read 0 512\nfio version 3 iolog\n", /:3 .* starts a second log/],
  ];
  for (const [content, message] of cases) t.throws(() => read(content), { instanceOf: InputError, message }, content);
});

test("raid traces - a version 2 log adds up its waits, and lays its files one after another", (t) => {
  const lines = ["/a add", "/b c add", "/a open", "/a read 4096 512", "/a wait 1000 0", "/a wait 99 0", "/a sync 0 0"];
  const { rows, warnings } = read(["fio version 2 iolog", ...lines, "/a wait 500 0", "/b c write 0 8192"].join("\n"));
  t.deepEqual(rows, ROWS);
  t.regex(warnings.join("\n"), /left out.*\n.*uses 2 files/);
});

testWith("fio")("raid traces - a log that fio wrote has fio's offsets and pace", (t) => {
  const log = join(folder, "fio.log");
  const job = ["--name=a", `--directory=${folder}`, "--size=16k", "--bs=4k", "--rw=write", "--fsync=2"];
  system("fio", ...job, "--thinktime=50ms", `--write_iolog=${log}`);
  const { rows } = read(system("cat", log));
  t.deepEqual(
    rows.map((row) => row.slice(1, 4)),
    [0, 8, 16, 24].map((sector) => [sector, 8, 1]),
  );
  t.true(rows[3][0] >= 140e6 && rows[3][0] < 10e9);
});

test("storage settings - a contradiction is refused, and so is a run over its write budget", (t) => {
  const closed = { requests: { depth: 1 } };
  const cases = [
    [raid({ requests: {} }), /needs one of load, rate, depth or trace/],
    [raid({ requests: { load: "80%", depth: 2 } }), /load cannot be given with depth/],
    [raid({ requests: { trace: "x", reads: "5%" } }), /reads cannot be given with trace/],
    [raid({ requests: { trace: "none.csv" } }), /none.csv: there is no such file/],
    [raid({ requests: { depth: 1, size: "1000B" } }), /multiple of 512B, such as 1KiB/],
    [raid(closed, {}), /duration is missing/],
    [raid({ ...closed, disks: { count: 2, paths: ["/a"] } }), /differs from the number of paths/],
    [raid({ ...closed, disks: { paths: ["sda"] } }), /starts with \//],
    [raid({ ...closed, disks: { size: "2GiB", model: "hp97560" } }), /more than the 1.28 GiB/],
    [raid({ ...closed, erasable: ["/dev/x"] }), /unknown key "erasable"/],
    [raid({ ...closed, write_budget: "100MiB" }), /would write 128 MiB .* write_budget of 100 MiB/],
    [raid({ requests: { rate: 1000, reads: 0 } }, { duration: "1min" }), /over its write_budget/],
    [btree({ device: "file", operations: 3e6 }), /over its write_budget/],
    [btree({ device: "device" }), /path is missing/],
    [btree({ mix: { insert: "50%", delete: "20%" } }), /adds up to 70%/],
    [btree({ mix: { lookup: "90%", delete: "20%" } }), /adds up to 110%/],
    [btree({ fanout: 26 }), /over the 25 that fit/],
    [btree({ kernel: { class: "idle" } }), /no effect on the modelled chip/],
  ];
  for (const [experiment, message] of cases) t.throws(() => planOf(experiment), { instanceOf: InputError, message });
});

test("storage settings - the plan has the bytes to be written", (t) => {
  const planned = (given) => {
    const experiment = experimentOf(given);
    return predict(experiment, imaginedSeats(experiment)).find(({ name }) => name === "planned_writes").value / 2 ** 20;
  };
  t.is(planned(raid({ requests: { depth: 4 } })), 128);
  t.is(planned(raid({ requests: { depth: 4, reads: "50%" }, write_budget: "300MiB" })), 300);
  t.is(
    planned(
      raid(
        { disks: { model: "atlas10k" }, requests: { rate: 64, size: "64KiB", reads: "75%" } },
        { duration: "8s", warmup: "2s" },
      ),
    ),
    138,
  );
  t.is(planned(btree({})), 0);
});
