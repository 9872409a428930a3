# Two cameras share a screen. Each has reserved 13 frames a second; the first sends 10, and the second 40.
# rtbed run examples/ar-budget.yaml --local 3
name: ar-budget
duration: 4s
nodes:
  cameras: { count: 2 }
  screen: { count: 1 }
sweep:
  mode: [unpoliced, drop, defer]
workloads:
  ar:
    type: ar
    on: { camera: cameras, detect: cameras, overlay: cameras, display: screen }
    source: { size: 320x240, fps: [10, 40] }
    display:
      budget: { mode: $mode, bytes: 1200KiB, window: 300ms }
