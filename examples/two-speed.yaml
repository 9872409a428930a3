# A budget of power is shared between hard periodic tasks and soft requests. Which gamma answers requests soonest?
# Costs are those at the low speed. Without cpufreq the speeds are modelled, and the energy always is.
name: two-speed
duration: 6s
nodes:
  board: { count: 1 }
sweep:
  gamma: [50%, 100%]
workloads:
  device:
    type: periodic
    scheduler: { policy: two-speed, cpus: [1], power_budget: 60%, gamma: $gamma }
    tasks:
      - { name: a, cost: 10ms, period: 100ms }
      - { name: b, cost: 60ms, period: 200ms }
      - { name: c, cost: 200ms, period: 500ms }
      - { name: request, cost: { exponential: 15ms }, gap: { exponential: 75ms } }
