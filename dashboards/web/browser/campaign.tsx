// One campaign on the page: live while it goes on, and its report, with the choices that `rtbed report` has.
import { useCallback, useState } from "preact/hooks";
import { formatPairs } from "../../../base/text.js";
import type { CampaignEvent, CampaignStatus, Update } from "../../../controller/api.js";
import type { Report, View } from "../model.js";
import { Blocks, Fold, RunLinks } from "./blocks.js";
import { download } from "./figure.js";
import { formatMoment, outlookOf, Progress } from "./lab.js";
import { campaignPath, Live } from "./live.js";
import { ask, useAnswer } from "./requests.js";
import { Body, Document, Head, Part } from "./view.js";

const MOST_LIVE = 4;
const EVENTS_KEPT = 1000;
const MOST_CHOICES = 100;

function lineOf(event: CampaignEvent): string {
  const what =
    "run" in event
      ? [event.run.folder, formatPairs(event.run.point), event.type]
      : "text" in event
        ? [`${event.type}:`, event.text]
        : [event.type];
  const outcome = "verdict" in event ? `: ${[event.verdict, ...event.reasons].join("\n           ")}` : "";
  return `${new Date(event.time).toLocaleTimeString("sv-SE")} ${what.filter(Boolean).join(" ")}${outcome}`;
}

function Events({ status: { campaign, state } }: { status: CampaignStatus }) {
  const { data } = useAnswer<Pick<Update, "events">>(`${campaignPath(campaign)}/events`, {
    everyMs: state === "ended" ? undefined : 1000,
    sequel: {
      query: ({ events }) => `?after=${events.at(-1)?.number ?? 0}`,
      join: (last, next) => ({ events: [...last.events, ...next.events].slice(-EVENTS_KEPT) }),
    },
  });
  return <Blocks blocks={[{ kind: "listing", text: data?.events.map(lineOf).join("\n") || "None.", follow: true }]} />;
}

interface ChoiceProps {
  label: string;
  name: string;
  /** What leaving it out means. */
  usual: string;
  values: string[];
  query: URLSearchParams;
}

function Choice({ label, name, usual, values, query }: ChoiceProps) {
  const chosen = query.get(name) ?? "";
  const choose = (value: string): void => {
    const next = new URLSearchParams(query);
    if (value) next.set(name, value);
    else next.delete(name);
    // A base is for the points of one campaign, and a pooled name has no values left.
    if (name === "before" || (name === "pool" && next.get("base")?.startsWith(`${value}=`))) next.delete("base");
    if (name === "base") next.delete("before");
    if (name === "pool" && next.get("x") === value) next.delete("x");
    location.hash = `${location.hash.split("?")[0]}?${next}`;
  };
  if (values.length === 0 && !chosen) return null;
  return (
    <label>
      {label}
      <select name={name} value={chosen} onChange={(event) => choose(event.currentTarget.value)}>
        <option value="">{usual}</option>
        {[...new Set([...values.slice(0, MOST_CHOICES), chosen])].filter(Boolean).map((value) => (
          <option key={value} value={value}>
            {value}
          </option>
        ))}
      </select>
    </label>
  );
}

interface Props {
  status: CampaignStatus;
  all: readonly CampaignStatus[];
  query: URLSearchParams;
}

function Controls({ status: { campaign }, all, query, swept }: Props & { swept: Report["swept"] }) {
  const [saving, setSaving] = useState("");
  const varied = Object.entries(swept).filter(([, values]) => values.length > 1);
  const kept = varied.filter(([name]) => name !== query.get("pool"));
  const bases = kept.flatMap(([name, values]) => values.slice(0, 30).map((value) => `${name}=${value}`));
  const others = all.filter((one) => one.campaign !== campaign && one.finishedRuns > 0).map((one) => one.campaign);
  async function save(): Promise<void> {
    setSaving("Making the file…");
    try {
      download(`${campaign}.html`, await (await ask(`${campaignPath(campaign)}/file?${query}`)).blob());
      setSaving("");
    } catch (error) {
      setSaving((error as Error).message);
    }
  }
  return (
    <div class="controls">
      <Choice label="Base" name="base" usual="automatic" values={bases} query={query} />
      <Choice label="Pool over" name="pool" usual="as declared" values={varied.map(([name]) => name)} query={query} />
      <Choice
        label="Axis"
        name="x"
        usual="automatic"
        values={kept.length > 1 ? kept.map(([name]) => name) : []}
        query={query}
      />
      <Choice label="Compare with" name="before" usual="no other" values={others.reverse()} query={query} />
      <button type="button" onClick={save}>
        Save report
      </button>
      <span class="quiet">{saving}</span>
    </div>
  );
}

/** While the campaign goes on, it is worked out only when asked for, as that takes the controller's machine a CPU. */
function Results(props: Props) {
  const { campaign, state, finishedRuns } = props.status;
  const [askedAt, setAskedAt] = useState<number>();
  const hasEnded = state === "ended";
  const path = hasEnded || askedAt !== undefined ? `${campaignPath(campaign)}/report?${props.query}` : undefined;
  const { data, error, pending } = useAnswer<Report>(path, { version: hasEnded || askedAt });
  const linkTo = useCallback((folder: string) => `#${campaignPath(campaign)}/${folder}`, [campaign]);
  return (
    <RunLinks.Provider value={linkTo}>
      {!hasEnded && finishedRuns > (askedAt ?? 0) && (
        <p>
          <button type="button" onClick={() => setAskedAt(finishedRuns)}>
            Show the results of the {finishedRuns} finished so far
          </button>
        </p>
      )}
      {(data || error) && <Controls {...props} swept={data?.swept ?? {}} />}
      {path && pending && <p class="quiet">Working out the results…</p>}
      {error && <p class="caution">{error.message}</p>}
      {data && !error && (
        <div class={pending ? "stale" : undefined}>
          <Body view={data} />
        </div>
      )}
    </RunLinks.Provider>
  );
}

export function Campaign(props: Props) {
  const { status } = props;
  const { campaign, name, state, verdict, submitted, dir, running } = status;
  return (
    <>
      <Head title={name} badge={verdict ?? state} facts={[`submitted ${formatMoment(submitted)}`, dir]} />
      {state !== "ended" && (
        <>
          <p>
            <Progress status={status} /> runs <span class="quiet">{outlookOf(status)}</span>
          </p>
          <Part id="live" title="Live">
            {[running[0], ...running.slice(1, MOST_LIVE)].map((run, at) => (
              <Live key={at} campaign={campaign} run={run} />
            ))}
            {running.length > MOST_LIVE && <p class="quiet">{running.length - MOST_LIVE} more runs are under way.</p>}
            <h3>Events</h3>
            <Events status={status} />
          </Part>
        </>
      )}
      <Results key="results" {...props} />
      {state === "ended" && (
        <Fold title="Events">
          <Events status={status} />
        </Fold>
      )}
    </>
  );
}

export function Run({ status: { campaign, name, running }, folder }: { status: CampaignStatus; folder: string }) {
  const run = running.find((one) => one.folder === folder);
  const { data, error } = useAnswer<View>(run ? undefined : `${campaignPath(campaign)}/run/${folder}`);
  return (
    <>
      <a class="back" href={`#${campaignPath(campaign)}`}>
        ← {name}
      </a>
      {run ? (
        <Live campaign={campaign} run={run} />
      ) : data ? (
        <Document view={data} />
      ) : (
        <p class={error ? "caution" : "quiet"}>{error?.message ?? "Reading the run…"}</p>
      )}
    </>
  );
}
