# Does BFTL save time, erases and energy against a plain B-tree, on the modelled NAND chip? With `device: file` and
# other figures, it uses the node's own disk.
name: flash-btree
repetitions: 5
nodes:
  store: 1
sweep:
  ascending: [0%, 100%]
  layer: [plain, bftl]
question:
  name: layer
  base: plain
  figures: [index.mean_operation, index.sector_writes, index.block_erases, index.energy]
workloads:
  index:
    type: flash-btree
    layer: $layer
    device: nand
    operations: 24000
    ascending: $ascending
expect:
  - index.wrong_answers == 0
