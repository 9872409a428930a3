# Two light tasks and a heavy one on two CPUs. Global EDF starts the heavy one too late; least laxity first does not.
name: llf
duration: 4s
nodes:
  board: { count: 1 }
sweep:
  policy: [edf, llf]
workloads:
  control:
    type: periodic
    scheduler: { policy: $policy, cpus: [0, 1], quantum: 5ms }
    tasks:
      - { name: left, cost: 50ms, period: 200ms, deadline: 150ms }
      - { name: right, cost: 50ms, period: 200ms, deadline: 150ms }
      - { name: heavy, cost: 130ms, period: 200ms, deadline: 160ms }
