// A deployed agent's folder. deploy/launch.sh and deploy/node.sh use the same names.

export const INSTALLED = {
  /** A folder for each release, named by the SHA-256 of its bundle. */
  releases: "releases",
  /** A link to the one that is started. */
  current: "current",
  /** A link to the one before, for as long as `current` is on trial. */
  fallback: "fallback",
  /** How many seconds the trial may take. */
  trial: "trial",
  /** Why the last trial failed. */
  rolledBack: "rolled-back",
  /** The agent's own folder. */
  state: "state",
} as const;

/** In a release. */
export const MANIFEST = "release.json";

export interface Manifest {
  version: string;
  architecture: string;
}

export const RELEASE_LIMIT_BYTES = 32 * 1024 * 1024;

/** An agent's exit code when it has switched releases. */
export const EXIT_TO_UPGRADE = 75;
