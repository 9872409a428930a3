# Two tasks that need 90% of a CPU. No fixed priorities can serve both in time; earliest deadline first can.
name: edf
duration: 6s
nodes:
  board: { count: 1 }
sweep:
  policy: [rm, edf]
workloads:
  control:
    type: periodic
    scheduler: { policy: $policy, cpus: [1] }
    tasks:
      - { name: fast, cost: 40ms, period: 80ms }
      - { name: slow, cost: 48ms, period: 120ms }
