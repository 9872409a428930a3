# What does tuning gain a Raspberry Pi 4? A deadline task on the last CPU, at two governors, each run from a cool start.
# It needs four CPUs, frequency scaling, a temperature sensor and an agent that is root; see docs/tuning.md.
name: tuned
duration: 30s
repetitions: 3
nodes:
  board: 1
sweep:
  governor: [ondemand, performance]
cool_to: 55C
tuning:
  governor: $governor
  idle_states: off
  irq_affinity: housekeeping
  cpuset: exclusive
  optional: [irq_affinity]
workloads:
  control:
    type: periodic
    scheduler: { policy: deadline, cpus: [3] }
    tasks:
      - { name: loop, cost: 1ms, period: 10ms }
