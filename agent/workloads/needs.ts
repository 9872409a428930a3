// What workloads need from a node, for `rtbed doctor`. A run finds out for itself, and does not rely on these.

/**
 * `capability`: such as CAP_NET_RAW. `program`: on the agent's PATH, or a full path.
 * `device`: a file that must open for writing. `interface`: a network adapter that is up.
 * `spare-adapters`: a number of wired ones, besides that of the agent's connection. `memory`: bytes that are free.
 * `locked-memory`: bytes that may be locked. `storage`: a folder on a disk or an erasable device; empty is the agent's
 * scratch folder. `root`: the agent is root. `root-command` and `module`: the node lets users' code run so.
 */
export type NeedKind =
  | "capability"
  | "program"
  | "device"
  | "interface"
  | "spare-adapters"
  | "memory"
  | "locked-memory"
  | "storage"
  | "root"
  | "root-command"
  | "module";

export interface Need<Parameters = unknown> {
  kind: NeedKind;
  /** Words that follow "for", such as "raw frames". */
  purpose: string;
  /** What is needed. With `names`, what stands for it when there are no parameters to ask. */
  name?: string;
  /** Where that depends on the parameters. A need has this, a `name`, or both. */
  names?(parameters: Parameters): string[];
  /** Always, if not given. */
  when?(parameters: Parameters, role: string): boolean;
  /** The fix, where the kind's own would not say enough: "Plug in a second adapter." */
  fix?: string;
}

export const namedInterface: Need<{ interface?: string | undefined }> = {
  kind: "interface",
  purpose: "its traffic",
  names: (parameters) => (parameters.interface ? [parameters.interface] : []),
};
