# One channel, one channel with priority, and two bonded channels, beside a saturating flow. Run it as root, with --local 2.
name: bonding
duration: 3s
warmup: 500ms
lab: { link_rate: 20Mbit/s }
nodes:
  a: { count: 1 }
  b: { count: 1 }
sweep:
  transport: [udp, tcp]
  discipline: [none, priority, bonding-plus]
workloads:
  net:
    type: ethernet
    on: { sender: a, receiver: b }
    transport: $transport
    messages: { size: 1400B, period: 10ms }
    bulk: { rate: max }
    discipline: $discipline
