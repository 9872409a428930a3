# Priority inversion. low holds the bus when high needs it, and middle, which needs no bus, keeps low from giving it back.
name: inversion
duration: 4s
nodes:
  board: { count: 1 }
sweep:
  protocol: [none, inherit, ceiling]
workloads:
  control:
    type: periodic
    scheduler: { policy: fifo, cpus: [1] }
    locking: $protocol
    tasks:
      - name: high
        priority: 30
        cost: 30ms
        period: 250ms
        offset: 20ms
        deadline: 90ms
        sections: [{ lock: bus, after: 10ms, hold: 10ms }]
      - { name: middle, priority: 20, cost: 60ms, period: 250ms, offset: 30ms }
      - name: low
        priority: 10
        cost: 60ms
        period: 250ms
        sections: [{ lock: bus, after: 10ms, hold: 40ms }]
