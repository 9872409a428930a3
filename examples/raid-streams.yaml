# Ten streams and some random reads compete for the ten segments of one disk's read-ahead cache.
name: raid-streams
duration: 10s
nodes:
  store: 1
sweep:
  order: [edf, dm-scan, cards]
workloads:
  array:
    type: raid
    disks: { count: 1, size: 128MiB, model: atlas10k, spread: true }
    requests:
      depth: 75
      size: { min: 24KiB, max: 48KiB }
      streams: { count: 10, length: 5, share: 67% }
      slack: { min: 100, max: 200 }
    discipline: { base: $order, window: 75 }
    cache: { segments: 10 }
