// Harmonic Component Composition (Wang and Mok); see analysis/contracts.ts. The first server with carry in the smallest
// class gives the CPU to its component, which runs its jobs by EDF on the times that its contract promises.
// Loads and budgets are whole ticks, as in the paper. But carry goes down by the CPU time that was really supplied, and
// a component without jobs gives up the rest: nothing idles to the end of a tick, and a stall costs nobody's supply.
import { Admissions, type HarmonicPlan } from "../analysis/contracts.js";
import { labelsOf } from "../analysis/harmonic.js";
import type { Board, Job, Policy, Signal } from "../dispatch/policy.js";
import { TaskHeap } from "../dispatch/task-heap.js";
import { declaredCostOf } from "../tasks/task.js";
import { HarmonicServer } from "./harmonic-server.js";

interface Member {
  index: number;
  /** Joining, leaving, and the last tick at which it is loaded. */
  times: Float64Array;
  servers: number[];
  ready: TaskHeap;
  unfinished: number;
}

const [JOIN, LEAVE, LAST] = [0, 1, 2];

export class HarmonicCoordinator implements Policy {
  readonly servers: HarmonicServer[] = [];
  readonly #admissions: Admissions;
  readonly #remaining: Signal[];
  /** By server, and by task. */
  readonly #owners: Member[] = [];
  readonly #serverOf: Int32Array;
  readonly #declared: Float64Array;
  /** Servers with carry by class, and those with load by when it can be carried. */
  readonly #carrying: TaskHeap;
  readonly #waiting: TaskHeap;
  #supplier = -1;
  #isReported = false;

  constructor(
    private readonly plan: HarmonicPlan,
    private readonly board: Board,
  ) {
    const { tickNs, base, classes, components } = plan;
    const { tasks } = board;
    this.#admissions = new Admissions(plan);
    this.#remaining = Array.from({ length: classes }, (_, i) => board.signal("remaining_capacity", { class: `${i}` }));
    this.#serverOf = new Int32Array(tasks.length);
    this.#declared = Float64Array.from(tasks, declaredCostOf);
    this.#carrying = new TaskHeap(tasks.length);
    this.#waiting = new TaskHeap(tasks.length);
    for (const [index, component] of components.entries()) {
      const { joinNs = Number.NEGATIVE_INFINITY, leaveNs = Number.POSITIVE_INFINITY } = component;
      const times = Float64Array.of(joinNs, leaveNs, Math.ceil(leaveNs / tickNs) * tickNs);
      const member: Member = { index, times, servers: [], ready: new TaskHeap(tasks.length), unfinished: 0 };
      for (const workload of component.contract) {
        const { k, l, w } = workload;
        const terms = {
          budgetNs: w * tickNs,
          periodNs: base ** l * tickNs,
          lastNs: times[LAST]!,
          tasks: workload.tasks.length,
        };
        const server = this.servers.length;
        this.servers.push(
          new HarmonicServer(terms, board, board.signal("supply_latency", labelsOf(component, workload))),
        );
        this.#owners.push(member);
        member.servers.push(server);
        this.#carrying.keys[server] = base ** k * tickNs;
        for (const task of workload.tasks) this.#serverOf[task] = server;
      }
    }
  }

  admit(job: Job): boolean {
    const { tickNs, marginNs } = this.plan;
    const server = this.#serverOf[job.task]!;
    const member = this.#owners[server]!;
    this.#admitDue();
    if (!this.#admissions.isAdmitted[member.index]) return false;
    if (job.releaseNs < member.times[JOIN]! || job.releaseNs >= member.times[LEAVE]!) return false;
    const { load } = this.servers[server]!;
    load.timeNs = Math.ceil(job.releaseNs / tickNs) * tickNs;
    load.amountNs =
      Math.max(1, Math.ceil((Math.max(job.costNs, this.#declared[job.task]!) + marginNs) / tickNs)) * tickNs;
    load.push();
    job.urgency = load.timeNs + this.#carrying.keys[server]!;
    job.tie = load.amountNs;
    member.unfinished++;
    this.#review(server);
    return true;
  }

  ready(job: Job): void {
    const { ready } = this.#owners[this.#serverOf[job.task]!]!;
    ready.keys[job.task] = job.urgency;
    ready.put(job.task);
  }

  charge(job: Job): void {
    const server = this.servers[this.#supplier]!;
    // What a job's clock shows past its load as it completes is a stall, which its fellows should not pay for.
    const pastNs = Number.isNaN(job.endNs) ? 0 : Math.max(0, job.executedNs - job.tie);
    server.suppliedNs = job.chargeNs - pastNs;
    server.supply();
    this.#review(this.#supplier);
  }

  exhausted(): void {
    // The decision that follows sees it.
  }

  gone(job: Job): void {
    const member = this.#owners[this.#serverOf[job.task]!]!;
    member.ready.remove(job.task);
    if (--member.unfinished > 0) return;
    for (let index = 0; index < member.servers.length; index++) {
      const server = this.servers[member.servers[index]!]!;
      server.load.size = 0;
      server.suppliedNs = Number.POSITIVE_INFINITY;
      server.supply();
      this.#review(member.servers[index]!);
    }
  }

  decide(): void {
    const { board } = this;
    const waiting = this.#waiting;
    this.#admitDue();
    if (this.#supplier >= 0) this.#topUp(this.#owners[this.#supplier]!);
    while (waiting.size > 0 && waiting.keys[waiting.first]! <= board.nowNs) this.#review(waiting.first);
    if (!this.#isReported && board.nowNs >= 0) this.#report();
    board.alarmNs = Math.min(this.#admissions.nextNs, this.#isReported ? Number.POSITIVE_INFINITY : 0);
    if (waiting.size > 0) board.alarmNs = Math.min(board.alarmNs, waiting.keys[waiting.first]!);
    this.#supplier = this.#carrying.first;
    const job = this.#supplier < 0 ? null : board.readyJob(this.#owners[this.#supplier]!.ready.first);
    board.running[0] = job;
    if (!job) return;
    const { carry } = this.servers[this.#supplier]!;
    job.budgetNs = job.executedNs + carry.amounts[carry.first]!;
  }

  #admitDue(): void {
    while (this.#admissions.nextNs <= this.board.nowNs) {
      this.#admissions.step();
      this.#isReported = false;
    }
  }

  #report(): void {
    for (let i = 0; i < this.#remaining.length; i++) {
      this.#remaining[i]!.value = this.#admissions.remaining[i]!;
      this.#remaining[i]!.record();
    }
    this.#isReported = true;
  }

  #review(index: number): void {
    const server = this.servers[index]!;
    server.carryDue();
    if (server.carry.size > 0) this.#carrying.put(index);
    else this.#carrying.remove(index);
    this.#waiting.keys[index] = server.nextNs;
    if (server.load.size > 0) this.#waiting.put(index);
    else this.#waiting.remove(index);
  }

  /** Jobs that have used all that was loaded ask for another tick. Those of a component that has left are dropped. */
  #topUp(member: Member): void {
    for (let index = 0; index < member.servers.length; index++) {
      if (this.#carrying.has(member.servers[index]!) || this.#waiting.has(member.servers[index]!)) return;
    }
    if (member.ready.size === 0) return;
    const { tickNs } = this.plan;
    const server = this.#serverOf[member.ready.first]!;
    const { load } = this.servers[server]!;
    load.timeNs = Math.ceil(this.board.nowNs / tickNs) * tickNs;
    load.amountNs = tickNs;
    load.push();
    this.#review(server);
    if (this.#carrying.has(server) || this.#waiting.has(server)) return;
    while (member.ready.size > 0) this.board.drop(this.board.readyJob(member.ready.first)!);
  }
}
