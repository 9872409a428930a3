import { sum } from "../../../base/collections.js";
import { nowNs } from "../../host/clock.js";
import { cpuTicks, processTicks } from "../../host/cpu-times.js";
import { currentThreadId, readCpus } from "../../host/scheduling.js";

const PERIOD_NS = 200e6;
/** The weight of the newest period. */
const SMOOTHING = 0.3;

/** How busy a stage and its node are, for the policy least-loaded. */
export class LoadMeter {
  /** The share of the CPUs that this thread may use which goes to other processes than the pipeline's own. */
  background = 0;
  /** By camera: the share of the stage's time that its frames take. */
  readonly #shares: Float64Array;
  readonly #lastBusyUs: Int32Array;
  #last: { timeNs: number; busy: number; all: number } | undefined;

  /** `busyUs` is the board's. What `ownProcesses` use is no background, or a camera would flee its own work. */
  constructor(
    private readonly busyUs: Int32Array,
    private readonly ownProcesses: readonly number[],
  ) {
    this.#shares = new Float64Array(busyUs.length);
    this.#lastBusyUs = new Int32Array(busyUs.length);
  }

  /** Tells whether a period has ended, and so whether there are new figures. */
  measure(): boolean {
    const last = this.#last;
    const timeNs = nowNs();
    if (last && timeNs - last.timeNs < PERIOD_NS) return false;
    const ticks = cpuTicks(readCpus(currentThreadId()));
    ticks.busy -= sum(this.ownProcesses.map(processTicks));
    this.#last = { timeNs, ...ticks };
    if (!last) return false;
    for (let camera = 0; camera < this.#shares.length; camera++) {
      const busyUs = Atomics.load(this.busyUs, camera);
      const share = (((busyUs - this.#lastBusyUs[camera]!) | 0) * 1e3) / (timeNs - last.timeNs);
      this.#lastBusyUs[camera] = busyUs;
      this.#shares[camera]! += SMOOTHING * (share - this.#shares[camera]!);
    }
    const others = (ticks.busy - last.busy) / Math.max(1, ticks.all - last.all);
    this.background += SMOOTHING * (Math.max(0, others) - this.background);
    return true;
  }

  /** A camera's own frames would go with it to any other node, so they are no reason to leave. */
  streamsBesides(camera: number): number {
    return this.#shares.reduce((total, share, other) => total + (other === camera ? 0 : share), 0);
  }
}
