import type { NatsAddress } from "./connection.js";

/** The file, in an agent's folder, that says who it is and whom it calls. Only its owner may read it. */
export const AGENT_CONFIG = "agent.json";

export interface AgentConfig {
  format: 1;
  name: string;
  labels: Record<string, string>;
  nats: NatsAddress;
}
