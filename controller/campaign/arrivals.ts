import { join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { GrowingDigest } from "../../base/files.js";
import { Bell, unlessAborted } from "../../base/wait.js";
import type { FileDigest } from "../../proto/messages.js";
import { isPathPart } from "../../proto/run-files.js";
import { nodeFolder, type RunRecord } from "../results/format.js";
import type { Ingest } from "../results/ingest.js";

interface Collection {
  record: RunRecord;
  dir: string;
  ingest: Ingest;
  signal: AbortSignal;
}

/** Longer than an outbox ever waits before it sends again. */
const MIN_ARRIVAL_LIMIT_MS = 30_000;

/** Waits as long as the files keep growing, and checks them against the node's digests. */
export async function awaitFiles(
  { record, dir, ingest, signal }: Collection,
  node: string,
  files: readonly FileDigest[],
): Promise<void> {
  if (!files.every(({ file }) => file.split("/").every(isPathPart))) throw new Error("it listed a bad file name");
  const limitMs = Math.max(MIN_ARRIVAL_LIMIT_MS, record.experiment.nodeTimeoutNs / 1e6);
  const arrived = new Bell();
  let heardAt = performance.now();
  const stopListening = ingest.listen(record.id, (arrival) => {
    if (arrival.node !== node) return;
    heardAt = performance.now();
    arrived.ring();
  });
  try {
    for (const { file, bytes, sha256 } of files) {
      const copy = new GrowingDigest(join(dir, nodeFolder(node), file));
      for (;;) {
        await copy.catchUp().catch((error) => {
          if (codeOf(error) !== "ENOENT") throw error;
        });
        if (copy.bytes >= bytes) break;
        if (performance.now() - heardAt > limitMs) throw new Error(`${file} did not arrive; it stays in the outbox`);
        await unlessAborted(arrived.wait(1000), signal);
      }
      if (copy.sha256 !== sha256) throw new Error(`${file} differs from the node's copy`);
      heardAt = performance.now();
    }
  } finally {
    stopListening();
  }
}
