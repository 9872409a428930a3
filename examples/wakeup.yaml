# Wake-up latency at 1 kHz under CPU, memory and disk load. Needs real-time privileges.
name: wakeup
duration: 5s
warmup: 500ms
nodes:
  board: { count: 1 }
sweep:
  policy: [other, fifo, deadline]
workloads:
  timer:
    type: periodic
    on: board
    scheduler: { policy: $policy, priority: 80 }
    tasks:
      - { name: tick, cost: 0, period: 1ms }
  noise:
    type: stress
    on: board
    cpu: 2
    memory: 64MiB
    io: { write_budget: 32MiB }
