/** The families that both detectors read. Fewer bits are corrected in the small ones, which noise would else match. */
export const FAMILIES = {
  tag36h11: { dictionary: "APRILTAG_36h11", correctedBits: 2 },
  tag25h9: { dictionary: "APRILTAG_25h9", correctedBits: 1 },
  tag16h5: { dictionary: "APRILTAG_16h5", correctedBits: 0 },
} as const;

export type Family = keyof typeof FAMILIES;
