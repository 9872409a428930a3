import assert from "node:assert";
import { join } from "node:path";
import fc from "fast-check";
import { HardwareWatch } from "../../../agent/daemon/hardware-watch.js";
import { askFirmware, packCommand, unpackAnswer } from "../../../agent/host/hardware/mailbox.js";
import { Sensors } from "../../../agent/host/hardware/sensors.js";
import { VitalsMeter } from "../../../agent/host/hardware/vitals.js";
import { conditionWarnings, hardwareViolations } from "../../../controller/campaign/hardware.js";
import { FLAGS } from "../../../proto/conditions.js";
import { FakePi, PI } from "../../support/fake-pi.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const watchOf = (pi) => new HardwareWatch(new Sensors(pi.root), 0);
const raisedIn = ({ during }) => during.raised.map(({ flag }) => flag);
const violationsOf = (hardware) => hardwareViolations({ name: "pi", facts: {}, hardware });

test("mailbox - a command is laid out as vcgencmd's, and only a successful answer is taken", (t) => {
  const message = packCommand("get_throttled");
  const words = Array.from({ length: 6 }, (_, index) => message.readUInt32LE(4 * index));
  t.deepEqual(words, [1052, 0, 0x30080, 1024, 0, 0]);
  t.is(message.toString("latin1", 24).replaceAll("\0", ""), "get_throttled");
  t.throws(() => unpackAnswer(message), { message: /refused/ });
  message.writeUInt32LE(0x80000000, 4);
  message.write("throttled=0x50005\0", 24);
  t.is(unpackAnswer(message), "throttled=0x50005");
  message.writeUInt32LE(1, 20);
  t.throws(() => unpackAnswer(message), { message: /refused/ });
  t.throws(() => askFirmware("/dev/null", "get_throttled"), { code: "ENOTTY" });
});

test("sensors - the firmware gives the real clock and every flag", (t) => {
  const pi = new FakePi();
  pi.show({ celsius: 83.5, megahertz: 600, flags: 0x9000a });
  const sensors = new Sensors(pi.root);
  t.deepEqual(sensors.gaps, []);
  t.deepEqual(sensors.read(), {
    temperatureCelsius: 83.5,
    clockHz: 600e6,
    flagsRead: true,
    flags: ["frequency_capped", "soft_temperature_limit"],
    stickyFlags: ["under_voltage", "soft_temperature_limit"],
  });
});

test("sensors - each lesser source is used in turn, and what it cannot show is said", (t) => {
  const pi = new FakePi({ [PI.flags]: 'error=1 error_msg="Command not registered"', [PI.driverFlags]: "50005" });
  const next = (files) => {
    pi.set(files);
    const sensors = new Sensors(pi.root);
    return { ...sensors.read(), source: sensors.sources.flags, gaps: sensors.gaps.join("\n") };
  };
  const driver = next({});
  t.like(driver, { source: `/${PI.driverFlags}`, flags: ["under_voltage", "throttled"], clockHz: 1.8e9 });
  t.regex(driver.gaps, /^clock: only the rate that the kernel asked for.*vcio_gencmd gave no answer/);
  const alarm = next({ [PI.mailbox]: null, [PI.driverFlags]: null, [PI.alarm]: 1 });
  t.like(alarm, { source: `/${PI.alarm}`, flags: ["under_voltage"] });
  t.regex(alarm.gaps, /flags: only under-voltage is known/);
  const none = next({ [PI.alarm]: null, [PI.temperature]: "" });
  t.like(none, { source: undefined, flagsRead: false, flags: [], temperatureCelsius: Number.NaN });
  t.regex(none.gaps, /^temperature: .*flags: none is known/s);
});

test("sensors - a Pi whose flags cannot be read gets a warning, and its runs stand", async (t) => {
  const hardware = await watchOf(new FakePi({ [PI.mailbox]: null, [PI.alarm]: null })).finish();
  t.deepEqual(violationsOf(hardware), []);
  t.regex(conditionWarnings({ nodes: [{ name: "pi", facts: {}, hardware }] }).join(), /cannot be seen.*doctor pi/);
});

test("sensors - another machine gives its CPU's temperature, and no other", (t) => {
  const pc = new FakePi({ "proc/device-tree/model": null, "sys/class/thermal/thermal_zone0/type": "acpitz" });
  t.deepEqual(new Sensors(pc.root).sources, {});
  pc.set({ "sys/class/hwmon/hwmon3/name": "k10temp", "sys/class/hwmon/hwmon3/temp1_input": 61250 });
  t.like(new Sensors(pc.root).read(), { temperatureCelsius: 61.25, flagsRead: false });
});

test("watch - a flag counts if it is live in any reading, or if its sticky bit rises, however often that is cleared", (t) => {
  const pi = new FakePi();
  const bits = fc.integer({ min: 0, max: 15 });
  const readings = fc.array(fc.tuple(fc.oneof({ weight: 5, arbitrary: fc.constant(0) }, bits), bits), {
    minLength: 1,
    maxLength: 4,
  });
  const check = async (all) => {
    let [watch, expected] = [undefined, 0];
    for (const [index, [live, sticky]] of all.entries()) {
      pi.set({ [PI.flags]: `throttled=0x${(live | (sticky << 16)).toString(16)}` });
      if (watch) watch.sample();
      else watch = watchOf(pi);
      expected |= live | (index > 0 ? sticky & ~all[index - 1][1] : 0);
    }
    const report = await watch.finish();
    assert.deepEqual(raisedIn(report).sort(), FLAGS.filter((_, bit) => expected & (1 << bit)).sort());
    assert.equal(violationsOf(report).length, expected ? 1 : 0);
  };
  return holds(t, [readings], check, 100);
});

test("watch - the driver's alarm shows a dip that an old sticky bit hides", async (t) => {
  const pi = new FakePi({ [PI.flags]: "throttled=0x50000" });
  const watch = watchOf(pi);
  pi.set({ [PI.alarm]: 1 });
  t.regex(violationsOf(await watch.finish())[0], /under-voltage during the run.*power supply/);
});

test("watch - a source that lags is given time to show the run's last moment", async (t) => {
  const pi = new FakePi({ [PI.mailbox]: null, [PI.driverFlags]: "0" });
  const finishing = watchOf(pi).finish();
  setTimeout(() => pi.set({ [PI.driverFlags]: "40000" }), 1000);
  t.deepEqual(raisedIn(await finishing), ["throttled"]);
});

test("watch - a failed reading is counted, and clears no sticky bit; one at the end spoils the run", async (t) => {
  const pi = new FakePi({ [PI.flags]: "throttled=0x40000" });
  const [recovers, fails] = [watchOf(pi), watchOf(pi)];
  pi.set({ [PI.flags]: "" });
  recovers.sample();
  t.regex(violationsOf(await fails.finish())[0], /did not answer after the run/);
  pi.set({ [PI.flags]: "throttled=0x40000" });
  const report = await recovers.finish();
  t.deepEqual(violationsOf(report), []);
  t.true(report.gaps.includes("flags: 1 of 3 readings failed"));
});

test("vitals - shares are of the time between two readings, and what is missing is not zero", (t) => {
  const pi = new FakePi({
    "proc/stat": "cpu  100 0 100 700 100 0 0 0 50 0",
    "proc/meminfo": "MemTotal: 1000 kB\nMemFree: 100 kB\nMemAvailable: 600 kB",
    "proc/pressure/io": "some avg10=9.00 avg60=0.00 avg300=0.00 total=77\nfull total=1",
  });
  const meter = new VitalsMeter(new Sensors(pi.root), join(pi.root, "proc"));
  pi.set({ "proc/stat": "cpu  120 0 104 770 105 0 1 0 60 0" });
  t.like(meter.read(), {
    cpuLoad: 0.25,
    memoryUsedBytes: 400 * 1024,
    memoryAvailableBytes: 600 * 1024,
    ioPressure: 0,
    cpuPressure: Number.NaN,
  });
});
