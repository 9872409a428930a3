# The picture follows its user along a corridor, to whichever of three screens is nearest.
# rtbed run examples/ar-follow-me.yaml --local 4
name: ar-follow-me
duration: 8s
nodes:
  wearable: { count: 1 }
  screens: { count: 3 }
workloads:
  ar:
    type: ar
    on: { camera: wearable, detect: wearable, overlay: wearable, display: screens }
    placement: { display: nearest }
    positions: { display: [{ x: 0 }, { x: 5 }, { x: 10 }] }
    walk: [{ at: 0s, x: 0 }, { at: 8s, x: 10 }]
expect:
  - ar.handovers == 2
  - ar.handover_loss <= 2
