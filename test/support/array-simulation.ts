// Serves requests with the real disciplines, in thought alone, so that exact times can be tested.
import { Discipline, USUAL_THRESHOLDS } from "../../agent/schedulers/disk/discipline.js";
import { Head, Job } from "../../agent/schedulers/disk/job.js";
import { JobQueue } from "../../agent/schedulers/disk/job-queue.js";
import { NO_SEGMENT, SegmentCache } from "../../agent/schedulers/disk/segment-cache.js";
import { modelOf } from "../../agent/workloads/raid/demand.js";
import { DEADLINE, RequestSource, SECTOR, SECTORS, TIME, WRITES } from "../../agent/workloads/raid/requests.js";
import { Striping } from "../../agent/workloads/raid/striping.js";
import { sum } from "../../base/collections.js";

export const NO_CACHE = { segments: 0, segmentSectors: 0, readAheadSectors: 0 };

export const settingsOf = (base, more = {}) => ({
  ...{ base, range: 1, threshold: USUAL_THRESHOLDS[base], onTheWay: false },
  ...{ ageingNs: 0, deadlineStepNs: 1, window: 16, ...more },
});

/**
 * `requests` are `{ arrivalNs, deadlineNs, writes, jobs: [{ disk, sector, sectors }] }`, in order of arrival. It gives each
 * request's response, and each disk's order of service as the requests' numbers.
 */
export function simulate(requests, settings, mechanics, { heads = [0], cache = NO_CACHE, diskSectors = 2 ** 30 } = {}) {
  const remaining = Int32Array.from(requests, ({ jobs }) => sum(jobs.map(({ sectors = 1 }) => sectors)));
  const ends = requests.map(() => 0);
  const disks = heads.map((cylinder, number) => {
    const inbox = requests.flatMap(({ jobs, arrivalNs = 0, deadlineNs = 1e15, writes = false }, request) =>
      jobs
        .filter(({ disk = 0 }) => disk === number)
        .map(({ sector, sectors = 1 }) => ({ request, sector, sectors, arrivalNs, deadlineNs, writes })),
    );
    const head = Object.assign(new Head(), { cylinder, track: cylinder, timeNs: 0 });
    const view = { queue: new JobQueue(inbox.length), head, mechanics, cache: new SegmentCache(cache), remaining };
    return { ...view, inbox: inbox.reverse(), discipline: new Discipline(settings, view), order: [], busy: undefined };
  });
  const nextNs = ({ head, busy, queue, inbox }) =>
    busy || queue.length > 0 ? head.timeNs : Math.max(head.timeNs, inbox.at(-1)?.arrivalNs ?? Number.POSITIVE_INFINITY);
  for (;;) {
    const timeNs = Math.min(...disks.map(nextNs));
    if (timeNs === Number.POSITIVE_INFINITY) break;
    const due = disks.filter((disk) => nextNs(disk) === timeNs);
    for (const disk of due.filter(({ busy }) => busy)) {
      remaining[disk.busy.request] -= disk.busy.sectors;
      ends[disk.busy.request] = timeNs;
      disk.busy = undefined;
    }
    for (const disk of due) start(disk, timeNs, diskSectors);
  }
  const responses = ends.map((endNs, index) => endNs - (requests[index].arrivalNs ?? 0));
  const misses = ends.filter((endNs, index) => endNs > requests[index].deadlineNs).length;
  const orders = disks.map(({ order }) => order);
  return { responses, meanNs: sum(responses) / responses.length, finishNs: Math.max(...ends), misses, orders };
}

function start(disk, timeNs, diskSectors) {
  const { queue, head, mechanics, cache, inbox } = disk;
  head.timeNs = timeNs;
  while (inbox.at(-1)?.arrivalNs <= timeNs) {
    const job = Object.assign(queue.spare, inbox.pop());
    job.span = cache.spanOf(job, diskSectors);
    mechanics.place(job);
    queue.add();
  }
  if (queue.length === 0) return;
  const job = disk.discipline.next();
  if (cache.find(job) === NO_SEGMENT) mechanics.serve(head, job);
  else head.timeNs += mechanics.hitNs;
  cache.use(job);
  queue.remove(job);
  disk.order.push(job.request);
  disk.busy = { request: job.request, sectors: job.sectors };
}

/** A disk whose sector numbers are cylinders, and whose jobs take `costMs(distance, job)`. */
export function simpleDisk(costMs, hitMs = 0) {
  const cost = (head, job) => Math.round(costMs(Math.abs(head.cylinder - job.cylinder), job) * 1e6);
  return {
    hitNs: hitMs * 1e6,
    place: (job) => Object.assign(job, { cylinder: job.sector, endCylinder: job.sector }),
    seekCost: cost,
    accessCost: cost,
    serve(head, job) {
      head.timeNs += cost(head, job);
      head.moveOver(job);
    },
    isOnTheWay: () => false,
  };
}

/** The open load of a planned workload on its modelled disks. */
export function simulateWorkload(parameters, seed, count) {
  const { disks, requests, arraySectors, stripeSectors, discipline, cache } = parameters;
  const source = new RequestSource(requests, arraySectors, seed, undefined);
  const striping = new Striping(disks.count, stripeSectors);
  const heads = Array(disks.count).fill(0);
  const job = new Job();
  const load = Array.from({ length: count }, () => {
    source.advance();
    const { next } = source;
    const jobs = heads.flatMap((_, disk) => {
      striping.cut(next[SECTOR], next[SECTORS], disk, job);
      return job.sectors > 0 ? [{ disk, sector: job.sector, sectors: job.sectors }] : [];
    });
    const arrivalNs = Math.round((next[TIME] * 1e9) / requests.perSecond);
    return { arrivalNs, deadlineNs: arrivalNs + next[DEADLINE], writes: next[WRITES] === 1, jobs };
  });
  return simulate(load, discipline, modelOf(parameters, disks.model), { heads, cache, diskSectors: disks.sectors });
}
