# A handheld offloads detection and drawing to the nearest server, while its user walks from one to the other and back.
# rtbed run examples/ar-offload.yaml --local 3
name: ar-offload
duration: 8s
nodes:
  handheld: { count: 1 }
  servers: { count: 2 }
workloads:
  ar:
    type: ar
    on: { camera: handheld, detect: servers, overlay: servers, display: handheld }
    placement: { detect: nearest, overlay: same-host }
    positions: { detect: [{ x: 0, y: 2 }, { x: 6, y: 2 }] }
    walk: [{ at: 0s, x: 0 }, { at: 4s, x: 6 }, { at: 8s, x: 0 }]
expect:
  - ar.handovers == 2
  - ar.handover_loss <= 2
