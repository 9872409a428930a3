# Four tasks on one CPU. Response-time analysis predicts 2, 6, 18 and 43 ms. Needs real-time privileges.
name: rate-monotonic
duration: 6s
nodes:
  board: { count: 1 }
workloads:
  control:
    type: periodic
    on: board
    scheduler: { policy: rm, cpus: [1] }
    tasks:
      - { name: a, cost: 2ms, period: 10ms }
      - { name: b, cost: 4ms, period: 30ms }
      - { name: c, cost: 10ms, period: 60ms }
      - { name: d, cost: 15ms, period: 120ms }
expect:
  - p50(control.response{task=d}) < 45.15ms
