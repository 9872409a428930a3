// The script of the live page.
import { render } from "preact";
import { useEffect } from "preact/hooks";
import type { LabView } from "../model.js";
import { Campaign, Run } from "./campaign.js";
import { Lab } from "./lab.js";
import { usePlace } from "./place.js";
import { currentKey, RefusedError, takeKey, useAnswer } from "./requests.js";

const POLL_MS = 500;

function Place({ place, lab }: { place: string; lab: LabView }) {
  const [, typed, folder, query] =
    /^#\/campaigns\/([^/?]+)(?:\/((?:runs|attempts)\/[\d.]+))?(?:\?(.*))?$/.exec(place) ?? [];
  const status = lab.campaigns.find(({ campaign }) => encodeURIComponent(campaign) === typed);
  useEffect(() => {
    document.title = status ? `${status.name}: rtbed` : "rtbed";
  }, [status?.name]);
  if (!typed) return <Lab lab={lab} />;
  if (!status) return <p class="caution">The lab knows no campaign {typed}.</p>;
  if (folder) return <Run key={place} status={status} folder={folder} />;
  return <Campaign key={typed} status={status} all={lab.campaigns} query={new URLSearchParams(query)} />;
}

function App() {
  const place = usePlace();
  const key = currentKey();
  const { data, error } = useAnswer<LabView>(key ? "/lab" : undefined, {
    everyMs: POLL_MS,
    version: key,
    sequel: {
      query: ({ pastStamp }) => `?seen=${pastStamp}`,
      join: (last, next) => (next.pastStamp === last.pastStamp ? { ...next, campaigns: withPast(last, next) } : next),
    },
  });
  const isLocked = !key || (error instanceof RefusedError && error.status === 401);
  const online = data?.nodes.filter((node) => node.online).length;
  return (
    <>
      <div class="bar">
        <div>
          <a href="#/">rtbed</a>
          {!isLocked && (
            <span role="status" class={error && "alarm"}>
              {error
                ? `${error.message} What is shown is old.`
                : data && `${online} of ${data.nodes.length} nodes online`}
            </span>
          )}
        </div>
      </div>
      <main>
        {isLocked ? (
          <p class="lead">This page needs its key. Run "rtbed page" on the controller's machine, and open that link.</p>
        ) : (
          data && <Place place={place} lab={data} />
        )}
      </main>
    </>
  );
}

const withPast = (last: LabView, next: LabView): LabView["campaigns"] => [
  ...last.campaigns.filter(({ state }) => state === "ended"),
  ...next.campaigns,
];

takeKey();
addEventListener("hashchange", takeKey);
const root = document.getElementById("root")!;
root.classList.add("scripted");
render(<App />, root);
