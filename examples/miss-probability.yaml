# Costs that vary, and jobs that are dropped once they cannot be in time. "rtbed analyze" estimates each task's misses.
# The deadlines have 4ms beyond whole quanta, for the system's overheads.
name: miss-probability
duration: 6s
nodes:
  board: { count: 1 }
sweep:
  policy: [edf, llf]
workloads:
  control:
    type: periodic
    scheduler: { policy: $policy, cpus: [1], quantum: 10ms, ties: random, hopeless: drop }
    tasks:
      - { name: a, cost: { values: [10ms, 30ms], weights: [7, 3] }, period: 60ms, deadline: 44ms }
      - { name: b, cost: { values: [10ms, 20ms], weights: [1, 1] }, period: 60ms, deadline: 34ms }
      - { name: c, cost: { values: [20ms, 50ms], weights: [4, 1] }, period: 120ms, deadline: 84ms }
