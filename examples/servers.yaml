# Aperiodic events get a quarter of the CPU beside two periodic tasks, from three kinds of server.
name: servers
duration: 6s
nodes:
  board: { count: 1 }
sweep:
  server: [sporadic-server, deferrable-server, total-bandwidth-server]
workloads:
  control:
    type: periodic
    scheduler: { policy: $server, cpus: [1], runtime: 10ms, period: 40ms }
    tasks:
      - { name: fast, cost: 15ms, period: 80ms }
      - { name: slow, cost: 50ms, period: 200ms }
      - { name: event, cost: { min: 2ms, max: 14ms }, gap: { exponential: 50ms } }
