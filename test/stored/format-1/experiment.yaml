name: stored
duration: 200ms
interval: 100ms
nodes: { board: 1 }
workloads:
  control: { type: periodic, tasks: [{ name: tick, cost: 1ms, period: 20ms }] }
