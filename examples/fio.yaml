# The real fio, at two queue depths. Its file is in the command's own folder, which goes with the run.
name: fio
repetitions: 3
nodes:
  board: 1
sweep:
  depth: [1, 8]
workloads:
  disk:
    type: command
    argv:
      [
        fio,
        --name=reads,
        --size=16m,
        --rw=randread,
        --bs=4k,
        --direct=1,
        --ioengine=libaio,
        "--iodepth=$depth",
        --runtime=1,
        --time_based,
      ]
    parse: fio
expect:
  - disk.iops > 100
