# The node's own disk, with no model: how do responses grow with the number of requests in the array?
name: raid-real
duration: 3s
nodes:
  store: 1
sweep:
  depth: [1, 4, 32]
workloads:
  array:
    type: raid
    disks: { count: 4, size: 16MiB }
    requests: { depth: $depth, size: 16KiB, deadline: 2ms }
