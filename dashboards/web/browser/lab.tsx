// The page's first view: what runs, what waits, who holds the nodes, and what has been.
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { formatPairs } from "../../../base/text.js";
import type { CampaignStatus, Lease } from "../../../controller/api.js";
import { describeFlags, formatCelsius } from "../../../proto/conditions.js";
import type { Node } from "../../../proto/messages.js";
import { formatQuantity } from "../../../proto/units.js";
import type { LabView } from "../model.js";
import { campaignPath, Live } from "./live.js";
import { Badge, Part } from "./view.js";

const MOST_LIVE = 2;
const MOST_NODES = 200;
const PAST_STEP = 15;

export const formatMoment = (iso: string): string =>
  new Date(iso).toLocaleString("sv-SE", { dateStyle: "short", timeStyle: "short" });

function Grid({ head, children }: { head: string[]; children: ComponentChildren }) {
  return (
    <div class="scroll">
      <table class="wide">
        <thead>
          <tr>
            {head.map((text) => (
              <th key={text}>{text}</th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

const linkTo = (campaign: string) => <a href={`#${campaignPath(campaign)}`}>{campaign}</a>;

const verdictsOf = ({ verdicts }: CampaignStatus): string =>
  Object.entries(verdicts)
    .flatMap(([verdict, count]) => (count > 0 ? `${count} ${verdict}` : []))
    .join(", ");

export function Progress({ status: { finishedRuns, plannedRuns } }: { status: CampaignStatus }) {
  return (
    <>
      <progress value={finishedRuns} max={plannedRuns} /> {finishedRuns} of {plannedRuns}
    </>
  );
}

export function outlookOf({ state, waitingFor, leftNs }: CampaignStatus): string {
  if (state === "waiting" && waitingFor) return `waits for ${waitingFor}`;
  return leftNs > 0 ? `about ${formatQuantity(Math.ceil(leftNs / 1e9) * 1e9, "ns")} left` : "";
}

function Holder({ lease, campaigns }: { lease: Lease; campaigns: readonly CampaignStatus[] }) {
  const { kind, holder, note, expires } = lease;
  if (kind === "reservation") return <div>{`${holder}, until ${formatMoment(expires)}${note && `: ${note}`}`}</div>;
  const owner = campaigns.find(({ running }) => running.some(({ id }) => id === holder));
  return <div>{owner ? <a href={`#${campaignPath(owner.campaign)}`}>{holder}</a> : holder}</div>;
}

function NodeRow({ node, lab }: { node: Node; lab: LabView }) {
  const {
    name,
    online,
    problem,
    facts,
    vitals,
    labels: { name: _, ...labels },
  } = node;
  const leases = lab.leases.filter(({ nodes }) => nodes.includes(name));
  const state = !online
    ? "offline"
    : leases.some(({ kind }) => kind === "run")
      ? "busy"
      : leases[0]
        ? "reserved"
        : "free";
  const { temperatureCelsius, flags = [] } = vitals?.hardware ?? {};
  const health = [
    Number.isFinite(vitals?.cpuLoad) && `CPU ${Math.round(vitals!.cpuLoad * 100)}%`,
    Number.isFinite(temperatureCelsius) && formatCelsius(temperatureCelsius!),
  ];
  return (
    <tr>
      <td>{name}</td>
      <td>
        <Badge word={state} />
      </td>
      <td class={leases.length > 0 ? "long" : undefined}>
        {leases.map((lease) => (
          <Holder key={lease.holder} lease={lease} campaigns={lab.campaigns} />
        ))}
      </td>
      <td>
        {health.filter(Boolean).join(", ")} <span class="bad">{problem || describeFlags(flags)}</span>
      </td>
      <td class="long">
        {facts && `${facts.model || facts.cpuModel}, ${facts.cpus.length} CPUs, Linux ${facts.kernel}`}
      </td>
      <td>{formatPairs(labels)}</td>
    </tr>
  );
}

function Past({ campaigns }: { campaigns: readonly CampaignStatus[] }) {
  const [filter, setFilter] = useState("");
  const [most, setMost] = useState(PAST_STEP);
  const [picked, setPicked] = useState<string[]>([]);
  const fitting = campaigns.filter(({ campaign, name }) =>
    `${campaign} ${name}`.toLowerCase().includes(filter.toLowerCase()),
  );
  const [before, after] = campaigns.filter(({ campaign }) => picked.includes(campaign)).reverse();
  const pick = (campaign: string): void =>
    setPicked(picked.includes(campaign) ? picked.filter((one) => one !== campaign) : [...picked.slice(-1), campaign]);
  if (campaigns.length === 0) return <p class="quiet">None yet. "rtbed page FOLDER" adds one that ran elsewhere.</p>;
  return (
    <>
      <div class="controls">
        <input
          type="search"
          placeholder="Filter"
          aria-label="Filter"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
        {before && after ? (
          <a
            class="button"
            href={`#${campaignPath(after.campaign)}?${new URLSearchParams({ before: before.campaign })}`}
          >
            Compare the two
          </a>
        ) : (
          <span class="quiet">Tick two to compare them.</span>
        )}
      </div>
      <Grid head={["", "campaign", "verdict", "runs", "submitted"]}>
        {fitting.slice(0, most).map((status) => {
          const { campaign, verdict, reasons, submitted } = status;
          return (
            <tr key={campaign}>
              <td class="tick">
                <input
                  type="checkbox"
                  aria-label={`Compare ${campaign}`}
                  checked={picked.includes(campaign)}
                  onChange={() => pick(campaign)}
                />
              </td>
              <td>{linkTo(campaign)}</td>
              <td>
                <Badge word={verdict!} />
              </td>
              <td class="long">{[verdictsOf(status), ...reasons].filter(Boolean).join("; ")}</td>
              <td>{formatMoment(submitted)}</td>
            </tr>
          );
        })}
      </Grid>
      {fitting.length > most && (
        <button type="button" onClick={() => setMost(most * 4)}>
          Show more of {fitting.length}
        </button>
      )}
    </>
  );
}

export function Lab({ lab }: { lab: LabView }) {
  const queue = lab.campaigns.filter(({ state }) => state !== "ended");
  const active = queue.filter(({ state, finishedRuns }) => state === "running" || finishedRuns > 0);
  const running = active.toSorted((a, b) => Number(a.state !== "running") - Number(b.state !== "running"));
  return (
    <>
      <Part id="queue" title="Queue">
        {queue.length === 0 ? (
          <p class="quiet">Nothing runs or waits. Start something with "rtbed run FILE".</p>
        ) : (
          <Grid head={["campaign", "state", "runs", "so far", "outlook"]}>
            {queue.map((status) => (
              <tr key={status.campaign}>
                <td>{linkTo(status.campaign)}</td>
                <td>
                  <Badge word={status.state} />
                </td>
                <td>
                  <Progress status={status} />
                </td>
                <td>{verdictsOf(status)}</td>
                <td class="long">{outlookOf(status)}</td>
              </tr>
            ))}
          </Grid>
        )}
      </Part>
      <Part id="nodes" title="Nodes">
        {lab.nodes.length === 0 ? (
          <p class="quiet">The lab has none. Add one with "rtbed agent".</p>
        ) : (
          <Grid head={["node", "state", "held by", "health", "machine", "labels"]}>
            {lab.nodes.slice(0, MOST_NODES).map((node) => (
              <NodeRow key={node.name} node={node} lab={lab} />
            ))}
          </Grid>
        )}
        {lab.nodes.length > MOST_NODES && <p class="quiet">"rtbed nodes" lists all {lab.nodes.length}.</p>}
      </Part>
      {running.slice(0, MOST_LIVE).map(({ campaign, name, running: [run] }) => (
        <Part key={campaign} id={`live-${campaign}`} title={`Live: ${name}`}>
          <Live campaign={campaign} run={run} brief />
        </Part>
      ))}
      <Part id="past" title="Past campaigns">
        <Past campaigns={lab.campaigns.filter(({ state }) => state === "ended").reverse()} />
      </Part>
    </>
  );
}
