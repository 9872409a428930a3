// Examines this machine with the rights of whoever started it, and changes nothing. It reads a Patient from standard
// input and prints the findings, both as JSON.
import { json } from "node:stream/consumers";
import { messageOf } from "../../base/errors.js";
import { pause } from "../../base/wait.js";
import { readFacts } from "../host/facts.js";
import { HARDWARE_ROOT } from "../host/hardware/root.js";
import { Sensors } from "../host/hardware/sensors.js";
import { VitalsMeter } from "../host/hardware/vitals.js";
import { checkFitness } from "./checks.js";
import type { Patient } from "./examine.js";
import { checkRequirement } from "./requirements.js";
import type { Survey } from "./survey.js";

/** This process sleeps meanwhile, so the load is that of the others. */
const LOAD_WINDOW_MS = 500;

try {
  const patient = (await json(process.stdin)) as Patient;
  const [facts, sensors] = [readFacts(), new Sensors()];
  const meter = new VitalsMeter(sensors);
  await pause(LOAD_WINDOW_MS);
  const survey: Survey = { ...patient, root: HARDWARE_ROOT, facts, sensors, vitals: meter.read() };
  const findings = [...checkFitness(survey), ...patient.requirements.map((one) => checkRequirement(one, survey))];
  process.stdout.write(JSON.stringify(findings));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
