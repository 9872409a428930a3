import { existsSync } from "node:fs";
import { InputError } from "../../base/errors.js";
import { replaceJson } from "../../base/files.js";
import { quote, suggest } from "../../base/text.js";
import { Turns } from "../../base/wait.js";
import type { Lease } from "../api.js";
import type { Registry } from "../fleet/registry.js";
import { FORMAT } from "../results/format.js";
import { readStored } from "../results/stored.js";
import type { Hold } from "./allocation.js";

interface Seat {
  name: string;
  machine: string;
}

interface Reservation extends Seat {
  holder: string;
  note: string;
  /** On the wall clock, since it outlasts the controller. */
  expiresMs: number;
}

interface RunLease {
  seats: Seat[];
  termMs: number;
  /** When the controller stopped renewing it, on this process's clock. */
  lapsedAt?: number;
}

/** Who holds which nodes. A hold covers the node's whole machine, and every hold runs out by itself. */
export class Leases {
  readonly #runs = new Map<string, RunLease>();
  readonly #freedAt = new Map<string, number>();
  /** What the machines did before is not known. */
  readonly #startedAt = performance.now();
  readonly #turns = new Turns();
  #reservations: Reservation[] = [];

  constructor(
    private readonly file: string,
    private readonly registry: Registry,
  ) {
    type Stored = { format: number; reservations: Reservation[] };
    if (existsSync(file)) this.#reservations = readStored<Stored>(file, "reservations").reservations;
  }

  /** The lease renews itself until `end` or `lapse`. */
  take(run: string, nodes: readonly { name: string; facts: { machine: string } }[], termMs: number): void {
    this.#runs.set(run, { seats: nodes.map(({ name, facts }) => ({ name, machine: facts.machine })), termMs });
  }

  end(run: string): void {
    for (const { machine } of this.#runs.get(run)?.seats ?? []) this.#freedAt.set(machine, performance.now());
    this.#runs.delete(run);
  }

  /** For a run that may still be going on a node. Its lease ends when they all say otherwise, or after its term. */
  lapse(run: string): void {
    this.#runs.get(run)!.lapsedAt = performance.now();
  }

  /** For how long none of these machines has been held. */
  idleMs(machines: readonly string[]): number {
    return performance.now() - Math.max(...machines.map((one) => this.#freedAt.get(one) ?? this.#startedAt));
  }

  /** By machine. */
  holds(): Map<string, Hold> {
    this.#expire();
    const holds = new Map<string, Hold>();
    for (const [run, { seats }] of this.#runs) {
      for (const { machine } of seats) holds.set(machine, { byHand: false, cause: `whose machine has the run ${run}` });
    }
    for (const one of this.#reservations) holds.set(one.machine, { byHand: true, cause: `as ${describe(one)}` });
    return holds;
  }

  list(): Lease[] {
    this.#expire();
    const runs = [...this.#runs].map(([run, { seats, termMs, lapsedAt }]): Lease => {
      const leftMs = termMs - (lapsedAt === undefined ? 0 : performance.now() - lapsedAt);
      const expires = new Date(Date.now() + leftMs).toISOString();
      return { kind: "run", nodes: seats.map(({ name }) => name), holder: run, note: "", expires };
    });
    return [...runs, ...this.#reservations.map(asLease)];
  }

  /** The runs on these nodes' machines. */
  runsOn(names: readonly string[]): string[] {
    this.#expire();
    const machines = this.#reservations.filter(({ name }) => names.includes(name)).map(({ machine }) => machine);
    return [...this.#runs].flatMap(([run, { seats }]) =>
      seats.some((one) => machines.includes(one.machine)) ? run : [],
    );
  }

  /** All the nodes or none. No run starts on them from now on; one under way goes on. Throws InputError. */
  async reserve(names: readonly string[], holder: string, note: string, forMs: number): Promise<Lease[]> {
    this.#expire();
    const nodes = this.registry.list();
    const added = names.map((name): Reservation => {
      const node = nodes.find((one) => one.name === name);
      if (!node)
        throw new InputError(
          `there is no node ${quote(name)}; ${suggest(
            name,
            nodes.map((one) => one.name),
          )}`,
        );
      if (!node.online || !node.facts) throw new InputError(`${name} is offline: ${node.problem}`);
      const { machine } = node.facts;
      const rival = this.#reservations.find(
        (one) => (one.machine === machine || one.name === name) && one.holder !== holder,
      );
      if (rival) throw new InputError(`${name} cannot be reserved, as ${describe(rival)}`);
      return { name, machine, holder, note, expiresMs: Date.now() + forMs };
    });
    await this.#keep([...this.#reservations.filter(({ name }) => !names.includes(name)), ...added]);
    return added.map(asLease);
  }

  /** Without `holder`, whoever holds them. Throws InputError. */
  async release(names: readonly string[], holder: string | undefined): Promise<void> {
    this.#expire();
    for (const name of names) {
      const held = this.#reservations.find((one) => one.name === name);
      if (!held) throw new InputError(`${quote(name)} is not reserved; "rtbed status" lists the nodes that are`);
      if (held.holder !== (holder ?? held.holder))
        throw new InputError(`${describe(held)}; --force releases it anyway`);
    }
    await this.#keep(this.#reservations.filter(({ name }) => !names.includes(name)));
  }

  #keep(reservations: Reservation[]): Promise<void> {
    this.#reservations = reservations;
    return this.#turns.take(() => replaceJson(this.file, { format: FORMAT, reservations }));
  }

  #expire(): void {
    for (const { machine } of this.#reservations) this.#freedAt.set(machine, performance.now());
    this.#reservations = this.#reservations.filter(({ expiresMs }) => expiresMs > Date.now());
    // A machine is known by its boot, so a reserved node that was restarted comes back as another.
    for (const one of this.#reservations) one.machine = this.registry.machineOf(one.name) ?? one.machine;
    for (const [run, { seats, termMs, lapsedAt }] of this.#runs) {
      if (lapsedAt === undefined) continue;
      const isOver = seats.every(({ name }) => this.registry.hasDropped(name, run, lapsedAt));
      if (isOver || performance.now() > lapsedAt + termMs) this.end(run);
    }
  }
}

function describe({ name, holder, expiresMs }: Reservation): string {
  return `${holder} has reserved ${name} until ${new Date(expiresMs).toISOString().slice(0, 19)}Z`;
}

function asLease({ name, holder, note, expiresMs }: Reservation): Lease {
  return { kind: "reservation", nodes: [name], holder, note, expires: new Date(expiresMs).toISOString() };
}
