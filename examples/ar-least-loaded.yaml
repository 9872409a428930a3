# After 2 s a second, faster camera starts on the first one's server, and the first moves to the other.
# rtbed run examples/ar-least-loaded.yaml --local 4
name: ar-least-loaded
duration: 6s
nodes:
  handhelds: { count: 2 }
  servers: { count: 2 }
workloads:
  ar:
    type: ar
    on: { camera: handhelds, detect: servers, overlay: servers, display: handhelds }
    source: { fps: [10, 40], start: [0s, 2s] }
    placement:
      detect: [least-loaded, { node: n3 }] # a local lab's servers are n3 and n4
