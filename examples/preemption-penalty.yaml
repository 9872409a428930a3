# Each preemption costs "filter" its cache. After a run:
#   rtbed analyze examples/preemption-penalty.yaml --measured results/...
name: preemption-penalty
duration: 4s
nodes:
  board: { count: 1 }
workloads:
  control:
    type: periodic
    scheduler: { policy: edf, cpus: [1] }
    tasks:
      - { name: sensor, cost: 5ms, period: 25ms, working_set: 8MiB }
      - { name: filter, cost: 60ms, period: 100ms, working_set: 1MiB }
