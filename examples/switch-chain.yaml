# Two switches in a line, with hosts 0 and 1 on the first and 2 and 3 on the second. A greedy flow shares the trunk with
# a multicast one. Which discipline protects the flow that keeps to its reservation? Run it with --local 6.
name: switch-chain
duration: 3s
repetitions: 5
nodes:
  fabric: { count: 2 }
  hosts: { count: 4 }
sweep:
  discipline: [fifo, round-robin, h-edf-rr]
question:
  name: discipline
  base: fifo
  figures:
    - sum(sw.bound_violations{flow=video})
    - p99(sw.path_slots{flow=video})
workloads:
  sw:
    type: switch
    on: { switch: fabric, hosts: hosts }
    discipline: $discipline
    slot: 1ms
    frame: 10
    flows:
      - { name: video, from: 0, to: [2, 3], slots: 6, burst: 3 }
      - { name: greedy, from: 1, to: [3], slots: 2, offered: 400% }
