/** These take longest, and would otherwise be left running by themselves at the end. */
const SLOW = /\/(queue|deploy|faults|stack|command|run|package|arm|lab)\.test\.js$/;

export default {
  files: ["dist/test/**/*.test.js"],
  concurrency: 1,
  workerThreads: false,
  timeout: "3m",
  sortTestFiles: (a, b) => Number(SLOW.test(b)) - Number(SLOW.test(a)) || a.localeCompare(b),
};
