import { EventEmitter, once } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type { Worker } from "node:worker_threads";
import { codeOf, UnfitError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Scheduling, ThreadSettings } from "../../proto/messages.js";
import { SystemError } from "../host/libc.js";
import { leaveRealtime, readCpus, readScheduling, setCpus, setPolicy } from "../host/scheduling.js";
import { describeScheduling, explainRefusal } from "../schedulers/cpu/remedies.js";
import { awaitArrival, awaitSleep, joinPartition, partitionFor, wakeProcess } from "../tuning/membership.js";
import { type FromThread, Signal, type ThreadJob, type ThreadReport, Time } from "./contract.js";

/** The runner's handle on one workload thread. What the thread throws ends the runner. */
export class WorkloadThread {
  readonly name: string;
  buffersLocked = false;
  readonly #asked: Scheduling;
  readonly #job: ThreadJob;
  #threadId = 0;
  /** The id is that of a process, which is gone by the time of the report. */
  #standsIn = false;
  #isInCpuset = false;

  readonly #messages = new EventEmitter();

  constructor(
    job: Omit<ThreadJob, "signals" | "times">,
    private readonly record: (key: string, value: string) => void,
  ) {
    const plan = job.role.plan.threads[job.index]!;
    this.name = plan.name;
    this.#asked = plan.scheduling!;
    const signals = new Int32Array(new SharedArrayBuffer(Signal.CELLS * 4));
    this.#job = { ...job, signals, times: new Float64Array(new SharedArrayBuffer(Time.CELLS * 8)) };
  }

  get done(): boolean {
    return Atomics.load(this.#job.signals, Signal.DONE) !== 0;
  }

  /** The run does not wait for it. */
  get lingers(): boolean {
    return Atomics.load(this.#job.signals, Signal.LINGERS) !== 0;
  }

  /** When it returned, from time zero. */
  get endNs(): number {
    return this.#job.times[Time.END]!;
  }

  /** Gives a waiting thread its job, and lets it warm up. Throws UnfitError. */
  async setUp(worker: Worker): Promise<void> {
    worker.postMessage(this.#job);
    worker.on("message", (message: FromThread) => {
      if (message.kind === "detail") this.record(message.key, message.value);
      else this.#messages.emit("message", message);
    });
    const message = await this.#next();
    if (message.kind === "unfit") throw new UnfitError(message.reason);
    if (message.kind !== "ready") throw new Error(`thread ${quote(this.name)} reported before it was ready`);
    this.#threadId = message.threadId;
    this.#standsIn = message.standsIn;
    this.buffersLocked = message.buffersLocked;
  }

  /** Asks the kernel for the scheduler and reads it back. Throws UnfitError unless they agree. */
  schedule(): void {
    const partition = partitionFor(this.#job.role.partitions, this.#asked.cpus);
    if (partition) joinPartition(partition, this.#threadId);
    this.#isInCpuset = partition !== undefined;
    try {
      setCpus(this.#threadId, this.#asked.cpus);
      if (partition && this.#asked.periodNs > 0) {
        awaitArrival(this.#threadId, this.#asked.cpus, () =>
          this.#standsIn ? wakeProcess(this.#threadId) : Atomics.notify(this.#job.signals, Signal.START),
        );
      }
      // Still on its way to the barrier, it would spend a period of its reservation just before the start.
      if (this.#asked.periodNs > 0) awaitSleep(this.#threadId);
      setPolicy(this.#threadId, this.#asked);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      const why = explainRefusal(this.#asked, codeOf(error)!, this.#job.role.facts);
      throw new UnfitError(`the kernel refused SCHED_${this.#asked.policy.toUpperCase()}: ${why}`);
    }
    const [difference] = this.#differences("got");
    if (difference) throw new UnfitError(difference);
  }

  settings(): ThreadSettings {
    const scheduling = this.#threadId ? readScheduling(this.#threadId) : null;
    return { name: this.name, threadId: this.#threadId, scheduling };
  }

  start(zeroNs: number): void {
    this.#job.times[Time.ZERO] = zeroNs;
    this.#signal(Signal.START);
  }

  stop(): void {
    this.#signal(Signal.STOP);
  }

  /** For a thread that is done. */
  async report(): Promise<ThreadReport> {
    const changes = this.#standsIn ? [] : this.#unschedule();
    this.#signal(Signal.REPORT);
    const message = await this.#next();
    if (message.kind !== "report") throw new Error(`thread ${quote(this.name)} gave no report`);
    return { ...message, violations: [...changes, ...message.violations] };
  }

  /** Returns how its scheduler had been changed. */
  #unschedule(): string[] {
    const changes = this.#differences("was changed from outside to");
    if (this.#asked.priority > 0 || this.#asked.periodNs > 0) leaveRealtime(this.#threadId);
    if (!this.#isInCpuset) setCpus(this.#threadId, readCpus(process.pid));
    return changes;
  }

  #differences(verb: string): string[] {
    const held = readScheduling(this.#threadId);
    if (isDeepStrictEqual(held, this.#asked)) return [];
    const [asked, got] = [this.#asked, held].map(describeScheduling);
    return [`thread ${quote(this.name)} asked for ${asked} but ${verb} ${got}.`];
  }

  #signal(signal: number): void {
    Atomics.store(this.#job.signals, signal, 1);
    Atomics.notify(this.#job.signals, signal);
  }

  async #next(): Promise<FromThread> {
    return (await once(this.#messages, "message"))[0];
  }
}
