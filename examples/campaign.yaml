# Repeats each point until its figure is precise. Afterwards: rtbed compare results/campaign-... --base policy=other
name: campaign
duration: 500ms
cooldown: 200ms
repetitions: { until: p50(control.response), within: 5%, min: 4, max: 8 }
nodes:
  board: 1
sweep:
  policy: [other, fifo]
  load: { from: 20%, to: 80%, step: 30% }
exclude:
  - { load: 50% }
workloads:
  control:
    type: periodic
    scheduler: { policy: $policy, cpus: [0] }
    tasks:
      - { name: loop, cost: 5ms, period: 20ms }
  noise:
    type: stress
    scheduler: { cpus: [0] }
    cpu: { threads: 2, load: $load }
