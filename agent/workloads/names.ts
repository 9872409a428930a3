// The names that users may give their own tables, metrics and labels.

/** InfluxDB's tags and fields for every point. A label of one of these names would be lost there. */
const TAKEN_LABELS =
  "time campaign node workload metric source run point unit verdict value count min mean p50 p99 p999 max sd uncertainty".split(
    " ",
  );

/** Why a name cannot be used, in words that follow it. */
export function nameProblem(name: string, kind: "metric" | "label"): string | undefined {
  if (!/^[A-Za-z]\w{0,62}$/.test(name)) return "must be up to 63 letters, digits and _, starting with a letter";
  return kind === "label" && TAKEN_LABELS.includes(name)
    ? "cannot be a label, as results use that name already"
    : undefined;
}
