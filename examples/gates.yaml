# Temporal gates: once a second a long job holds up the control loop, which must recover soon and then stay calm.
name: gates
duration: 3s
nodes:
  board: { count: 1 }
workloads:
  control:
    type: periodic
    on: board
    scheduler: { policy: fifo, cpus: [0] }
    tasks:
      - { name: loop, cost: 2ms, period: 20ms, priority: 40 }
      - { name: burst, cost: 150ms, period: 1s, offset: 200ms, priority: 50 }
expect:
  - always control.response{task=loop} < 250ms
  - never control.dropped == 1
  - after control.response{task=loop} > 120ms, control.response{task=loop} > 120ms changes within 100ms
  - after control.response{task=loop} < 120ms before 2500ms, control.response{task=loop} < 120ms stays for 200ms
