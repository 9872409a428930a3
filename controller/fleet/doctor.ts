// Has the nodes of a lab examine themselves.
import { randomUUID } from "node:crypto";
import { EXAMINATION_LIMIT_MS } from "../../agent/doctor/examine.js";
import { groupBy } from "../../base/collections.js";
import { messageOf, NotFoundError } from "../../base/errors.js";
import { quote, suggest } from "../../base/text.js";
import { agentCalls } from "../../proto/calls.js";
import type { Finding, Requirement } from "../../proto/conditions.js";
import { type Connection, NoAnswerError } from "../../proto/connection.js";
import type { Node } from "../../proto/messages.js";
import type { Leases } from "../campaign/leases.js";
import type { Registry } from "./registry.js";

export interface Examination {
  node: string;
  requirements: Requirement[];
}

export interface Diagnosis {
  node: string;
  findings: Finding[];
}

const ANSWER_LIMIT_MS = EXAMINATION_LIMIT_MS + 5000;

const unexamined = (text: string, fix: string): Finding[] => [{ check: "agent", level: "problem", text, fix }];

/** Throws NotFoundError. */
export function nodeNamed(name: string, nodes: readonly Node[]): Node {
  const node = nodes.find((one) => one.name === name);
  if (node) return node;
  const names = nodes.map((one) => one.name);
  throw new NotFoundError(`the lab has no node ${quote(name)}; ${suggest(name, names)}`);
}

export class Doctor {
  /** The leases that examinations hold. */
  readonly #own = new Set<string>();

  constructor(
    private readonly connection: Connection,
    private readonly registry: Registry,
    private readonly leases: Leases,
  ) {}

  /** Machines are examined at once, and the nodes of one in turn, or each would see the others' load. */
  async examine(examinations: readonly Examination[]): Promise<Diagnosis[]> {
    const nodes = this.registry.list();
    const visits = examinations.map(({ node, requirements }) => ({ node: nodeNamed(node, nodes), requirements }));
    const findings = new Map<object, Finding[]>();
    await Promise.all(
      [...groupBy(visits, ({ node }) => node.facts?.machine ?? "").values()].map(async (neighbours) => {
        for (const visit of neighbours) findings.set(visit, await this.#visit(visit.node, visit.requirements));
      }),
    );
    return visits.map((visit) => ({ node: visit.node.name, findings: findings.get(visit)! }));
  }

  /** An examination would disturb a run, so it holds the machine as a run does. */
  async #visit({ name, online, problem, facts }: Node, requirements: Requirement[]): Promise<Finding[]> {
    if (!online || !facts) return unexamined(`it is offline: ${problem}`, "Check its power, network and agent.");
    const holders = this.leases
      .list()
      .filter(
        ({ kind, nodes }) => kind === "run" && nodes.some((one) => this.registry.machineOf(one) === facts.machine),
      );
    const run = holders.find(({ holder }) => !this.#own.has(holder));
    if (run) {
      const fix = `Ask again afterwards; "rtbed reserve ${name}" keeps further runs away.`;
      return unexamined(`it was not examined, since that would disturb the run ${run.holder}`, fix);
    }
    const lease = `doctor-${randomUUID().slice(0, 8)}`;
    this.#own.add(lease);
    this.leases.take(lease, [{ name, facts }], ANSWER_LIMIT_MS);
    try {
      return (await this.connection.ask(agentCalls.examine, name, { requirements }, ANSWER_LIMIT_MS)).findings;
    } catch (error) {
      if (!(error instanceof NoAnswerError)) return unexamined(messageOf(error), "See the agent's log.");
      return unexamined("its agent gave no answer", "If it is of an earlier release, install the controller's there.");
    } finally {
      this.leases.end(lease);
      this.#own.delete(lease);
    }
  }
}
