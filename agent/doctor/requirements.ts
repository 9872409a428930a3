// Holds a node against what a workload or an experiment needs. Nothing is changed, and no device is written to.
import { accessSync, closeSync, constants, openSync, statSync } from "node:fs";
import { getPriority, setPriority } from "node:os";
import { delimiter, join } from "node:path";
import { codeOf, messageOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { plural } from "../../base/text.js";
import { ERASABLE_FILE, ROOT_REMEDY } from "../../proto/agent-config.js";
import { type Finding, formatCelsius, type Requirement, ROOT_AGENT_REMEDY, SETTINGS } from "../../proto/conditions.js";
import { formatCpuList, parseCpuList } from "../../proto/cpu-list.js";
import { formatQuantity } from "../../proto/units.js";
import { KernelDevice } from "../host/block-devices.js";
import { openScratchFile } from "../host/direct-io.js";
import { readRealtimeShare } from "../host/facts.js";
import { listAdapters } from "../host/net/adapters.js";
import { mayUseRealtime } from "../host/scheduling.js";
import { PINNING_REMEDY, REALTIME_REMEDY } from "../schedulers/cpu/remedies.js";
import { tracingObstacle } from "../tracing/obstacle.js";
import { obstacleOf } from "../tuning/knob.js";
import { knobOf } from "../tuning/tuner.js";
import { catalog } from "../workloads/catalog.js";
import type { NeedKind } from "../workloads/needs.js";
import { isSpare } from "../workloads/network/choose-adapter.js";
import type { Survey } from "./survey.js";

interface Probe {
  /** What is needed, in words. */
  thing(name: string): string;
  /** Why the node lacks it, and the fix. Nothing if it has it. */
  lack(name: string, survey: Survey): [cause: string, fix: string] | false | undefined;
}

type ExperimentKind = "workload" | "realtime" | "nice" | "cpus" | "pinned-deadline" | "thermometer" | "tracing";

const UPGRADE = "Install the controller's release there.";
const size = (bytes: string | number): string => formatQuantity(Number(bytes), "bytes");
const holds = ({ facts }: Survey, capability: string): boolean => facts.privileges!.capabilities.includes(capability);

function faultOf(attempt: () => void): unknown {
  try {
    attempt();
    return undefined;
  } catch (error) {
    return error;
  }
}

const isProgram = (path: string): boolean =>
  !faultOf(() => accessSync(path, constants.X_OK)) && statSync(path).isFile();

function storageLack(path: string, { erasable = [] }: Survey): ReturnType<Probe["lack"]> {
  const device = KernelDevice.at(path);
  if (!device) {
    const fault = faultOf(() => closeSync(openScratchFile(path, "")));
    return !!fault && [messageOf(fault).replace(/\.\s*$/, ""), "Use a folder on a disk that the agent may write to."];
  }
  if (!erasable.some((allowed) => KernelDevice.at(allowed)?.name === device.name)) {
    return ["the node does not allow erasing it", `If its data may go, add it to the node's ${ERASABLE_FILE}.`];
  }
  return !!faultOf(() => accessSync(path, constants.W_OK)) && ["the agent may not write to it", ROOT_AGENT_REMEDY];
}

const PROBES: Record<NeedKind | ExperimentKind, Probe> = {
  capability: {
    thing: (name) => name,
    lack: (name, survey) =>
      !holds(survey, name) &&
      !(survey.hasOwnNetwork && name.startsWith("CAP_NET_")) && [
        "the agent lacks it",
        'Install the agent with "rtbed deploy", or start it as root.',
      ],
  },
  program: {
    thing: (name) => `the program ${name}`,
    lack(name) {
      const paths = name.startsWith("/") ? [name] : process.env.PATH!.split(delimiter).map((one) => join(one, name));
      return !paths.some(isProgram) && ["it is not installed", "Install it on the node."];
    },
  },
  device: {
    thing: (name) => name,
    lack(name) {
      const code = codeOf(faultOf(() => closeSync(openSync(name, "r+"))));
      if (code === "EACCES" || code === "EPERM") return ["the agent may not open it", ROOT_AGENT_REMEDY];
      return code !== undefined && [`it cannot be opened (${code})`, "Load its driver."];
    },
  },
  interface: {
    thing: (name) => `the interface ${name}`,
    lack(name, { hasOwnNetwork }) {
      if (hasOwnNetwork)
        return !/^(eth\d+|lo)$/.test(name) && ["a local node has eth0 and so on", "Name one of those."];
      const adapter = listAdapters().find((one) => one.name === name);
      return !adapter?.up && [adapter ? "it is down" : "there is none of that name", "Connect it, or name another."];
    },
  },
  "spare-adapters": {
    thing: (name) => `${plural(Number(name), "wired adapter")} besides that of the agent's connection`,
    lack(name, survey) {
      const { length } = listAdapters().filter((adapter) => isSpare(adapter, survey));
      return (
        !survey.hasOwnNetwork &&
        length < Number(name) && [`the node has ${length}`, "Add one, or connect the agent through Wi-Fi."]
      );
    },
  },
  memory: {
    thing: (name) => `${size(name)} of memory`,
    lack: (name, { vitals: { memoryAvailableBytes: free } }) =>
      free < Number(name) && [`only ${size(free)} is free`, "Ask for less, or stop other programs."],
  },
  "locked-memory": {
    thing: (name) => `${size(name)} of locked memory`,
    lack(name, survey) {
      const limit = Number(/^Max locked memory\s+(\d+)/m.exec(readIfPresent("/proc/self/limits") ?? "")?.[1]);
      const fix = "Raise the agent's memlock limit, or give it CAP_IPC_LOCK.";
      return !holds(survey, "CAP_IPC_LOCK") && limit < Number(name) && [`the limit is ${size(limit)}`, fix];
    },
  },
  storage: {
    thing: (name) => `direct I/O to ${name || "the agent's scratch folder"}`,
    lack: (name, survey) => storageLack(name || survey.scratchFolder, survey),
  },
  root: {
    thing: () => "an agent that is root",
    lack: (_, { facts }) => !facts.privileges!.root && ["this one is not", ROOT_AGENT_REMEDY],
  },
  "root-command": {
    thing: () => "leave to run commands as root",
    lack: (_, survey) => PROBES.root.lack("", survey) || (!survey.allowRoot && ["the node gives none", ROOT_REMEDY]),
  },
  module: {
    thing: () => "leave to run users' code with the agent's rights",
    lack: (_, { facts, allowRoot, isLocal }) =>
      facts.privileges!.root && !allowRoot && !isLocal && ["the node does not give root's to users", ROOT_REMEDY],
  },
  workload: {
    thing: (name) => `the workload ${name.replace(" ", ", version ")}`,
    lack(name) {
      const [type, version] = name.split(" ");
      return catalog.get(type!)?.version !== Number(version) && ["the agent has another version or none", UPGRADE];
    },
  },
  realtime: {
    thing: (name) => `real-time priority ${name}`,
    lack: (name) => !mayUseRealtime(Number(name)) && ["the kernel refuses it", REALTIME_REMEDY],
  },
  nice: {
    thing: (name) => `nice ${name}`,
    lack(name) {
      const own = getPriority();
      if (faultOf(() => setPriority(Number(name)))) return ["the kernel refuses it", ROOT_AGENT_REMEDY];
      setPriority(own);
      return false;
    },
  },
  cpus: {
    thing: (name) => `the CPU list ${name}`,
    lack: (name, { facts: { cpus } }) =>
      !parseCpuList(name)!.every((cpu) => cpus.includes(cpu)) && [
        `the agent may use only ${formatCpuList(cpus)}`,
        "Choose from those.",
      ],
  },
  "pinned-deadline": {
    thing: (name) => `deadline on the CPU list ${name}`,
    lack: (name, { facts }) =>
      parseCpuList(name)!.length < facts.cores &&
      readRealtimeShare("/") !== 1 && ["the kernel refuses that outside a cpuset", PINNING_REMEDY],
  },
  tracing: { thing: () => "the kernel's scheduler events", lack: tracingObstacle },
  thermometer: {
    thing: (name) => `a sensor to wait for ${formatCelsius(Number(name))}`,
    lack: (_, { sensors }) => !sensors.sources.temperature && ["the node has none", "Leave it out with cool_to.on."],
  },
};

/** Its name is the value, and then the measured CPUs where it shields them. */
function settingProbe(setting: string): Probe {
  return {
    thing: (name) => `${setting} ${name.replace(" ", " for CPUs ")}`,
    lack(name, { root }) {
      const [value, measured = ""] = name.split(" ");
      const machine = { root, measuredCpus: parseCpuList(measured) ?? [], partitions: [] };
      const fault = faultOf(() => knobOf(setting).check(value!, machine));
      return !!fault && [obstacleOf(fault).message, obstacleOf(fault).fix];
    },
  };
}

export function checkRequirement({ kind, name, purpose, optional, fix }: Requirement, survey: Survey): Finding {
  const unknown: Probe = { thing: () => `${kind} ${name}`, lack: () => ["this agent cannot check that", UPGRADE] };
  const known = Object.hasOwn(PROBES, kind) ? PROBES[kind as NeedKind] : unknown;
  const probe = SETTINGS.some((setting) => setting === kind) ? settingProbe(kind) : known;
  const [thing, lack] = [probe.thing(name), probe.lack(name, survey)];
  if (!lack) return { check: kind, level: "ok", text: `has ${thing}, for ${purpose}`, fix: "" };
  // A need's own fix is for a thing that is missing, and would mislead where only the right to it is.
  const text = `lacks ${thing}, for ${purpose}: ${lack[0]}`;
  return {
    check: kind,
    level: optional ? "warning" : "problem",
    text,
    fix: lack[1] === ROOT_AGENT_REMEDY ? lack[1] : fix || lack[1],
  };
}
