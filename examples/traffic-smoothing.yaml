# Two controllers send 1 KiB messages to a monitor while they flood it with bulk data. Does smoothing keep the messages
# on time, and what does it cost the bulk data? Run it with --local 3.
name: traffic-smoothing
duration: 4s
warmup: 1s
repetitions: 5
lab: { link_rate: 20Mbit/s }
nodes:
  plcs: { count: 2 }
  monitor: { count: 1 }
sweep:
  discipline: [none, fixed, adaptive]
question:
  name: discipline
  base: none
  figures: [p99(net.round_trip), net.miss_ratio_at, net.bulk_throughput]
workloads:
  net:
    type: ethernet
    on: { sender: plcs, receiver: monitor }
    messages: { size: 1KiB, period: 10ms, deadlines: [1ms, 2ms, 5ms] }
    bulk: { rate: max }
    discipline: $discipline
