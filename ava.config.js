/** scripts/test.js names the files of each of its rounds, in the order in which they are to start. */
const named = process.env.RTBED_TEST_FILES?.split("\n");

export default {
  files: named ?? ["dist/test/**/*.test.js"],
  concurrency: 1,
  workerThreads: false,
  timeout: "3m",
  ...(named && {
    sortTestFiles: (a, b) => named.findIndex((one) => a.endsWith(one)) - named.findIndex((one) => b.endsWith(one)),
  }),
};
