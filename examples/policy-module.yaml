# A policy from a file of your own, against EDF, on requests of very different lengths.
name: policy-module
duration: 4s
nodes:
  board: { count: 1 }
sweep:
  policy: [edf, module]
workloads:
  server:
    type: periodic
    scheduler: { policy: $policy, module: shortest-first.ts, cpus: [1] }
    tasks:
      - { name: short, cost: 2ms, gap: { exponential: 20ms }, deadline: 500ms }
      - { name: long, cost: { values: [20ms, 60ms], weights: [3, 1] }, gap: { exponential: 60ms }, deadline: 500ms }
