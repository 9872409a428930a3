/** One question to a node's clock, with the controller's clock read just before and just after. */
export interface ClockProbe {
  sentNs: number;
  nodeNs: number;
  receivedNs: number;
}

/** The node's monotonic clock minus the controller's. The truth lies within the uncertainty on either side. */
export interface ClockOffset {
  offsetNs: number;
  uncertaintyNs: number;
}

/** Two uncorrected crystals, each 100 ppm off. */
const MAX_DRIFT = 200e-6;

/**
 * The node read its clock between `sentNs` and `receivedNs`, so each probe bounds the offset from both sides, however
 * unequal the two paths are. This is the overlap of those bounds at `atNs`, each widened by the drift since its probe.
 */
export function estimateOffset(probes: readonly ClockProbe[], atNs: number): ClockOffset {
  const slack = ({ sentNs, receivedNs }: ClockProbe): number =>
    MAX_DRIFT * Math.max(Math.abs(atNs - sentNs), Math.abs(atNs - receivedNs));
  const low = Math.max(...probes.map((probe) => probe.nodeNs - probe.receivedNs - slack(probe)));
  const high = Math.min(...probes.map((probe) => probe.nodeNs - probe.sentNs + slack(probe)));
  if (low <= high) return { offsetNs: Math.round((low + high) / 2), uncertaintyNs: Math.ceil((high - low) / 2) + 1 };
  // The bounds disagree, so a clock is being slewed hard. The older half of the probes says little about now.
  return estimateOffset(probes.slice(Math.ceil(probes.length / 2)), atNs);
}
