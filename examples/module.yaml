# A workload of your own, from hashing.ts beside this file.
name: hashing
duration: 1s
nodes:
  board: 1
sweep:
  block: [4KiB, 256KiB]
workloads:
  hashing:
    type: module
    module: hashing.ts
    with: { block: $block, period: 10ms }
expect:
  - p50(hashing.response) < 10ms
