import type { Vitals } from "../../proto/conditions.js";
import type { readFacts } from "../host/facts.js";
import type { Sensors } from "../host/hardware/sensors.js";
import type { Patient } from "./examine.js";

/** What every check starts from. */
export interface Survey extends Patient {
  /** Where /sys, /proc and /dev are found for sensors and settings. */
  root: string;
  facts: ReturnType<typeof readFacts>;
  sensors: Sensors;
  vitals: Vitals;
}
