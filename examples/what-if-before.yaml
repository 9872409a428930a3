# The system as it is: real code from hashing.ts beside a task of varying cost. The trace measures what their jobs use.
# See what-if-after.yaml for the question. Needs root.
name: before
duration: 4s
warmup: 500ms
trace: true
nodes:
  board: 1
workloads:
  hashing:
    type: module
    module: hashing.ts
    with: { block: 4MiB, period: 40ms }
    scheduler: { policy: fifo, priority: 30, cpus: [0] }
  control:
    type: periodic
    scheduler: { policy: fifo, cpus: [0] }
    tasks:
      - { name: planner, cost: { min: 6ms, max: 10ms }, period: 80ms, priority: 20 }
