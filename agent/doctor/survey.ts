import type { Vitals } from "../../proto/conditions.js";
import type { Facts } from "../../proto/messages.js";
import type { Sensors } from "../host/hardware/sensors.js";
import type { Patient } from "./examine.js";

/** What every check starts from. */
export interface Survey extends Patient {
  /** Where /sys, /proc and /dev are found for sensors and settings. */
  root: string;
  facts: Omit<Facts, "agentVersion" | "workloads">;
  sensors: Sensors;
  vitals: Vitals;
}
