# The real cyclictest, beside CPU load. It may set priorities up to that of its scheduler.
name: cyclictest
nodes:
  board: 1
workloads:
  timer:
    type: command
    scheduler: { policy: fifo, priority: 80 }
    argv: [cyclictest, --quiet, --priority=80, --interval=1000, --loops=2000, --default-system]
    parse: cyclictest
  noise:
    type: stress
    cpu: 2
expect:
  - timer.cycles == 2000
