# A traced run. Afterwards, "rtbed explain" says who took each job's time, and with --orders in which orders they ran.
name: explain
duration: 4s
trace: true
nodes:
  board: { count: 1 }
workloads:
  control:
    type: periodic
    scheduler: { policy: rm, cpus: [1] }
    tasks:
      - { name: sensor, cost: 8ms, period: 50ms }
      - { name: planner, cost: { min: 20ms, max: 55ms }, period: 100ms, deadline: 60ms }
expect:
  - p50(control.interference{task=sensor}) < 1ms
