import { constants, openSync } from "node:fs";
import { freemem } from "node:os";
import { sum } from "../../../base/collections.js";
import { UnfitError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { formatCpuList } from "../../../proto/cpu-list.js";
import { formatQuantity } from "../../../proto/units.js";
import { timeZeroNs } from "../../host/clock.js";
import { memoryKindOf, openNameless } from "../../host/direct-io.js";
import { SystemError } from "../../host/libc.js";
import { CpuMask } from "../../host/own-thread.js";
import { currentThreadId, readCpus, setCpus } from "../../host/scheduling.js";
import type { Opened, Program, RoleContext, RoleProgram, ThreadContext, ThreadWork } from "../program.js";
import { Commons, Halt, type Memory } from "./commons.js";
import type { ScriptParameters } from "./parameters.js";
import { FOREVER, Passage, Performer, type Tools } from "./performer.js";
import { rehearse } from "./rehearsal.js";
import { watchForStandstill } from "./standstill.js";
import { hasEvent, lower, type Phase, ROLE, type Task, threadsOf, WAITS } from "./steps.js";

type Context = ThreadContext<ScriptParameters, Memory>;

const countOf = (loops: Task["loops"]): number => (loops === "forever" ? FOREVER : loops | 0);
const hasBuffer = ({ phases }: Task): boolean => hasEvent(phases, "mem", "iorun");

function open({ parameters }: RoleContext<ScriptParameters>): Opened<Memory> {
  const { tasks, protocol, bufferBytes, writeBudgetBytes } = parameters;
  const wantedBytes = bufferBytes * sum(tasks.filter(hasBuffer).map(({ instances }) => instances));
  if (wantedBytes > freemem()) {
    const [wanted, free] = [wantedBytes, freemem()].map((bytes) => formatQuantity(bytes, "bytes"));
    throw new UnfitError(`the threads' buffers take ${wanted}, and only ${free} is free. Lower buffer.`);
  }
  const commons = Commons.create(lower(tasks), protocol, writeBudgetBytes);
  if (tasks.some(({ phases }) => hasEvent(phases, "lock", ...WAITS))) watchForStandstill(commons);
  return { shared: commons.memory };
}

function openFile({ parameters, scratchFolder }: Context): number {
  if (parameters.io === "discard") return openSync("/dev/null", "w");
  const memoryKind = memoryKindOf(scratchFolder);
  if (!memoryKind) return openNameless(scratchFolder, constants.O_WRONLY | constants.O_EXCL);
  throw new UnfitError(
    `${scratchFolder} is on ${memoryKind}, so iorun would reach no disk. Set RTBED_HOME to a folder on one.`,
  );
}

function toolsOf(context: Context, task: Task): Tools {
  const { parameters, mustStop } = context;
  const buffer = new Uint8Array(new ArrayBuffer(hasBuffer(task) ? parameters.bufferBytes : 1)).fill(1);
  const file = hasEvent(task.phases, "iorun") ? openFile(context) : -1;
  return { buffer, file, spends: parameters.io === "file", mustStop };
}

/** Tries a phase's CPUs before the run. Throws UnfitError. */
function checkCpus({ name }: Phase, mask: CpuMask, { scheduling, stage }: Context): void {
  const phase = `phase ${quote(name)} of ${quote(stage)}`;
  if (scheduling.policy === "deadline") throw new UnfitError(`${phase} has cpus, but a deadline thread cannot move.`);
  const before = readCpus(currentThreadId());
  const fits = mask.enter();
  setCpus(currentThreadId(), before);
  if (!fits)
    throw new UnfitError(`${phase} names CPU ${formatCpuList(mask.cpus)}, and the node does not offer all of that.`);
}

/** Phases on the same CPUs get the same mask, so that the thread moves only where they change. */
function passagesOf(context: Context, task: Task, home: CpuMask): Passage[] {
  const steps = lower(context.parameters.tasks).steps[context.index]!;
  const masks = new Map([[home.cpus.join(), home]]);
  return task.phases.map((phase, at) => {
    const cpus = phase.cpus ?? home.cpus;
    const mask = masks.get(cpus.join()) ?? new CpuMask(cpus);
    masks.set(cpus.join(), mask);
    if (mask !== home) checkCpus(phase, mask, context);
    const passes = context.series("passes", { phase: phase.name })!;
    const timers = context.series("timers", { phase: phase.name }) ?? passes;
    return new Passage(steps[at]!, countOf(phase.loops), mask, passes, timers);
  });
}

function prepareThread(context: Context): ThreadWork {
  const { parameters, index, shared, timeline, scheduling, mustStop } = context;
  const { name, task } = threadsOf(parameters.tasks)[index]!;
  const commons = new Commons(shared);
  const home = new CpuMask(scheduling.cpus);
  const performer = new Performer(commons, index, passagesOf(context, task, home), toolsOf(context, task), home);
  const endNs = timeline.durationNs || timeline.drainNs;
  const loops = countOf(task.loops);
  shared.threadIds[index] = currentThreadId();
  performer.setTimes(task.delayNs - timeline.warmupNs, endNs, timeline.durationNs);
  let completed = false;
  let fault: string | undefined;

  return {
    rehearse: () => rehearse(mustStop),
    run(): void {
      performer.waitLimit.set(timeZeroNs() + endNs);
      try {
        completed = performer.perform(loops);
        performer.moveTo(home);
      } catch (error) {
        if (!(error instanceof UnfitError || error instanceof SystemError)) throw error;
        fault = error.message;
        commons.halt(Halt.FAULT);
        home.enter();
      }
      performer.leave();
    },
    finish(): string[] {
      const thread = `thread ${quote(name)}`;
      if (fault) return [`${thread} stopped the script: ${fault}`];
      if (completed || shared.halt[0] === Halt.FAULT) return [];
      const isStuck = shared.halt[0] === Halt.STANDSTILL;
      if (isStuck) context.record(`standstill of ${name}`, performer.step.text);
      if (timeline.durationNs > 0) return [];
      return [
        isStuck
          ? `${thread} would never end: it waits in ${performer.step.text}, and no thread is left to wake it.`
          : `${thread} had not got through its loops at the time limit. Raise time_limit.`,
      ];
    },
  };
}

const role: RoleProgram<ScriptParameters, Memory> = { open, thread: prepareThread };

export const program: Program<ScriptParameters> = { [ROLE]: role };
