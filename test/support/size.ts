/** Set in CI. Without it, some tests are smaller and the slowest are skipped, so that `npm test` takes under ten minutes. */
export const IS_FULL = Boolean(process.env.RTBED_TEST_FULL);

export const sized = (short, full) => (IS_FULL ? full : short);
