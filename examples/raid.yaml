# Does least remaining request size first, with service on the way, help EDF on four modelled hard disks?
name: raid-lrsf
duration: 10s
repetitions: 5
nodes:
  store: 1
sweep:
  load: [80%, 100%]
  lrsf: [false, true]
question:
  name: lrsf
  base: false
  figures: [array.miss_ratio, array.mean_response]
workloads:
  array:
    type: raid
    disks: { count: 4, size: 12MiB, model: hp97560 }
    stripe: 16KiB
    requests: { load: $load, size: { min: 512B, max: 256KiB } }
    discipline: { base: edf, lrsf: $lrsf, on_the_way: $lrsf }
expect:
  - array.corrupt_blocks == 0
