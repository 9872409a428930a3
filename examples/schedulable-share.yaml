# The share of random task sets that meet every deadline, predicted and measured, as the load rises. Needs root, and
# about ten minutes. Plot it with: rtbed report RESULTS --out share.html
name: schedulable-share
duration: 2s
nodes:
  board: { count: 1 }
# Otherwise the kernel keeps 5% for itself, and admits no deadline thread on a single CPU.
tuning: { rt_throttling: off }
sweep:
  policy: [rm, edf, deadline]
  utilisation: [70%, 80%, 85%, 90%, 95%, 105%]
  set: { from: 1, to: 10 }
question: { name: policy, pool: set, figures: control.schedulable }
workloads:
  control:
    type: periodic
    scheduler: { policy: $policy, cpus: [1] }
    generate: { tasks: 5, utilisation: $utilisation, period: { min: 100ms, max: 400ms }, seed: $set }
