# An augmented-reality pipeline on one busy node: does a real-time scheduler keep its frames on time?
# rtbed run examples/ar.yaml --local 1
name: ar
duration: 5s
warmup: 1s
repetitions: 5
nodes:
  board: { count: 1 }
sweep:
  policy: [other, fifo]
question:
  name: policy
  base: other
  figures: [p99(ar.frame_latency), p50(ar.frame_latency), ar.frame_rate]
workloads:
  ar:
    type: ar
    on: board
    source: { fps: 15 }
    scheduler: { policy: $policy, priority: 50, roles: { receive: { priority: 55 } } }
  load:
    type: stress
    on: board
    cpu: 8
