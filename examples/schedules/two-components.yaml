# Not an experiment: "rtbed analyze" merges these static schedules on one CPU, and keeps the order within each.
# Put "long" before "short", and no merge meets every deadline.
name: two-components
schedules:
  control:
    - { job: short, cost: 1ms, release: 0ms, deadline: 5ms }
    - { job: long, cost: 4ms, release: 0ms, deadline: 10ms }
    - { job: short-again, cost: 1ms, release: 5ms, deadline: 10ms }
  radio:
    - { job: beacon, cost: 1ms, release: 0ms, deadline: 5ms }
