# A plain B-tree against BFTL on the modelled NAND chip. With `device: file` it uses the node's own disk.
name: flash-btree
nodes:
  store: 1
sweep:
  ascending: [0%, 100%]
  layer: [plain, bftl]
workloads:
  index:
    type: flash-btree
    layer: $layer
    device: nand
    operations: 24000
    ascending: $ascending
expect:
  - index.wrong_answers == 0
