# Requests arrive faster than the CPU can serve them. Budgets that 10% of jobs may outrun let more of them in.
name: admission
duration: 6s
nodes:
  board: { count: 1 }
sweep:
  guarantee: [deterministic, statistical]
workloads:
  service:
    type: periodic
    scheduler: { policy: admission-edf, cpus: [1], guarantee: $guarantee, epsilon: 10% }
    tasks:
      - { name: control, cost: 30ms, period: 100ms }
      - name: request
        cost: { values: [10ms, 40ms], weights: [9, 1] }
        gap: { exponential: 10ms }
        deadline: 150ms
