// What a user's policy imports, as "rtbed/policy".
export type { Board, Job, Policy, Signal } from "../dispatch/policy.js";
export { Fate } from "../dispatch/policy.js";
export { ReadyQueue } from "../dispatch/ready-queue.js";
export { TaskHeap } from "../dispatch/task-heap.js";
export type { Task } from "../tasks/task.js";
