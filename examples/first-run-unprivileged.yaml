# What `npm start` runs without real-time privileges. Anyone may raise a nice value, so the busy threads step back.
name: first-run
duration: 2s
repetitions: 4
interval: 200ms
# This is to run on a desktop too. Leave the next line out of an experiment whose numbers you will publish.
tolerate: [foreign-load, steal, swap]
nodes:
  board: { count: 1 }
sweep:
  noise_nice: [0, 19]
workloads:
  control:
    type: periodic
    on: board
    scheduler: { cpus: [0] }
    tasks:
      - { name: sensor, cost: 2ms, period: 10ms }
      - { name: planner, cost: 12ms, period: 50ms, deadline: 40ms }
  noise:
    type: stress
    on: board
    scheduler: { nice: $noise_nice, cpus: [0] }
    cpu: 2
