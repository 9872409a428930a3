// The hard disks that can be modelled. docs/storage.md says which figures are published and which are assumed.

export interface Zone {
  lastCylinder: number;
  sectorsPerTrack: number;
  /** From the end of each head's track to the start of the next track. The last leads to the next cylinder. */
  skewsMs: number[];
}

export interface Drive {
  rpm: number;
  zones: Zone[];
  headSwitchMs: number;
  /** For a distance of one cylinder or more. */
  seekMs(cylinders: number): number;
  /** To answer a read from the cache. */
  hitMs: number;
}

/** Published for the Atlas alone. */
const HIT_MS = 0.184;

const HP_SECTOR_MS = 60_000 / 4002 / 72;

const skews = (heads: number, trackMs: number, cylinderMs: number): number[] => [
  ...Array<number>(heads - 1).fill(trackMs),
  cylinderMs,
];

const zone = (lastCylinder: number, sectorsPerTrack: number, skewsMs: number[]): Zone => ({
  lastCylinder,
  sectorsPerTrack,
  skewsMs,
});

export const DRIVES = {
  hp97560: {
    rpm: 4002,
    zones: [zone(1961, 72, skews(19, 8 * HP_SECTOR_MS, 18 * HP_SECTOR_MS))],
    headSwitchMs: 1.6,
    seekMs: (cylinders) => (cylinders <= 383 ? 3.24 + 0.4 * Math.sqrt(cylinders) : 8 + 0.008 * cylinders),
    hitMs: HIT_MS,
  },
  dcas34330: {
    rpm: 5400,
    zones: [
      zone(857, 211, [1.89, 2.0, 1.84, 2.05, 2.31, 2.68]),
      zone(2684, 198, [1.85, 2.0, 1.85, 2.02, 2.35, 2.69]),
      zone(3362, 184, [1.81, 1.99, 1.87, 2.05, 2.35, 2.71]),
      zone(4287, 176, [1.89, 2.02, 1.83, 2.02, 2.33, 2.71]),
      zone(5379, 165, [1.88, 2.02, 1.82, 2.02, 2.35, 2.69]),
      zone(6242, 154, [1.8, 2.02, 1.87, 2.02, 2.35, 2.67]),
      zone(6920, 145, [1.84, 2.07, 1.84, 2.0, 2.37, 2.8]),
      zone(8209, 132, [1.85, 2.02, 1.85, 2.02, 2.35, 2.69]),
    ],
    headSwitchMs: 1.8,
    seekMs: (cylinders) => 2 + 0.14 * Math.sqrt(cylinders),
    hitMs: HIT_MS,
  },
  atlas10k: {
    rpm: 10_000,
    zones: [zone(10_041, 334, skews(6, 0.7, 0.9))],
    headSwitchMs: 0.6,
    seekMs: (cylinders) => 0.7 + 0.09 * Math.sqrt(cylinders),
    hitMs: HIT_MS,
  },
} satisfies Record<string, Drive>;

export type DriveName = keyof typeof DRIVES;

export function capacitySectors({ zones }: Drive): number {
  return zones.reduce((total, { lastCylinder, sectorsPerTrack, skewsMs }, index) => {
    const cylinders = lastCylinder - (zones[index - 1]?.lastCylinder ?? -1);
    return total + cylinders * skewsMs.length * sectorsPerTrack;
  }, 0);
}
