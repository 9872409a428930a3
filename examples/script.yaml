# Priority inversion on real mutexes: control needs the bus while logger holds it, and bulk keeps logger off the CPU.
# Inheritance cuts control's wait from about 35 ms to about 5 ms. Needs real-time privileges.
name: script
duration: 3s
nodes:
  board: { count: 1 }
sweep:
  protocol: [none, inherit]
workloads:
  app:
    type: script
    on: board
    protocol: $protocol
    scheduler:
      policy: fifo
      cpus: [0]
      roles: { control: { priority: 30 }, bulk: { priority: 20 }, logger: { priority: 10 } }
    tasks:
      - name: control
        delay: 5ms
        events:
          - lock: bus
          - run: 1ms
          - unlock: bus
          - timer: { period: 100ms, mode: absolute }
      - name: bulk
        delay: 7ms
        events:
          - run: 30ms
          - timer: { period: 100ms, mode: absolute }
      - name: logger
        events:
          - lock: bus
          - run: 10ms
          - unlock: bus
          - timer: { period: 100ms, mode: absolute }
