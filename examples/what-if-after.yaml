# What if the system of what-if-before.yaml gains a sensor, and its planner goes ahead of the hashing?
#   rtbed what-if results/before-… examples/what-if-after.yaml
# Run this file too, and add --against results/after-… to see how good the answer was.
name: after
duration: 4s
warmup: 500ms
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
      - { name: planner, cost: { min: 6ms, max: 10ms }, period: 80ms, priority: 40 }
      - { name: sensor, cost: 3ms, period: 20ms, priority: 50 }
