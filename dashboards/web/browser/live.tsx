// A run while it goes on.
import type { CampaignStatus } from "../../../controller/api.js";
import type { LiveView } from "../model.js";
import { Blocks, Fold } from "./blocks.js";
import { useAnswer } from "./requests.js";

const POLL_MS = 400;

export const campaignPath = (campaign: string): string => `/campaigns/${encodeURIComponent(campaign)}`;

interface Props {
  campaign: string;
  /** Between two runs there is none, and the last one stays in view. */
  run: CampaignStatus["running"][number] | undefined;
  /** Shows its first section, and folds the others. */
  brief?: boolean;
}

export function Live({ campaign, run, brief }: Props) {
  const { data, error, pending } = useAnswer<LiveView>(run && `${campaignPath(campaign)}/live/${run.folder}`, {
    everyMs: POLL_MS,
    sequel: {
      query: ({ stamp }) => `?seen=${stamp}`,
      join: (last, next) => (next.view || next.stamp !== last.stamp ? next : last),
    },
  });
  if (!data?.view) return <p class="quiet">{error?.message ?? "Waiting for a run to start."}</p>;
  const { title, facts, sections } = data.view;
  return (
    <div class="live">
      <p>
        <strong>{title}</strong> <span class="badge running">{run && !pending ? run.step : "ended"}</span>{" "}
        <span class="facts">{facts.slice(1).join(" · ")}</span>
      </p>
      {error && <p class="caution">{error.message}</p>}
      {sections.map(({ id, title, blocks }, at) =>
        at === 0 ? (
          <Blocks key={id} blocks={blocks} />
        ) : brief ? (
          <Fold key={id} title={title}>
            <Blocks blocks={blocks} />
          </Fold>
        ) : (
          <div key={id} id={`live-${id}`}>
            {blocks[0]?.kind !== "heading" && <h3>{title}</h3>}
            <Blocks blocks={blocks} />
          </div>
        ),
      )}
    </div>
  );
}
