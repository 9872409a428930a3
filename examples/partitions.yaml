# Two time partitions on one CPU. The guest is a program that never sleeps, at a priority above the control tasks'.
name: partitions
duration: 4s
nodes:
  board: { count: 1 }
sweep:
  guest: ["sleep 1000", "while :; do :; done"]
workloads:
  control:
    type: periodic
    scheduler: { policy: partition, cpus: [1], cycle: 40ms, slots: 8, owns: [1, 4, 5] }
    tasks:
      - { name: sensor, cost: 4ms, period: 50ms }
      - { name: planner, cost: 14ms, period: 120ms }
  guest:
    type: command
    scheduler: { policy: partition, priority: 60, cpus: [1], cycle: 40ms, slots: 8, owns: [2, 3, 6, 7] }
    argv: [sh, -c, $guest]
    background: true
