# "video" declares 10ms and, at the second point, needs 60ms. "control" is in a later class, yet keeps its response.
# "backup" asks to join after a second, and is rejected: the last class has no room for it.
name: harmonic
duration: 4s
nodes:
  board: { count: 1 }
sweep:
  demand: [10ms, 60ms]
workloads:
  system:
    type: periodic
    overrun: abort
    scheduler:
      policy: harmonic
      cpus: [1]
      components:
        video: [decode]
        control: [sense, act]
        backup: { tasks: [copy], join: 1s }
    tasks:
      - { name: decode, cost: $demand, declared_cost: 10ms, period: 64ms }
      - { name: sense, cost: 15ms, period: 128ms }
      - { name: act, cost: 15ms, period: 128ms }
      - { name: copy, cost: 90ms, period: 128ms, offset: 1024ms }
