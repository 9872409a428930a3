# The camera makes 28 Mbit/s of frames for a link of 15. With feedback it sends only as many as arrive in time.
# rtbed run examples/ar-feedback.yaml --local 2
name: ar-feedback
duration: 8s
lab: { link_rate: 15Mbit/s }
nodes:
  handheld: { count: 1 }
  server: { count: 1 }
sweep:
  feedback: [false, true]
workloads:
  ar:
    type: ar
    on: { camera: handheld, detect: server, overlay: server, display: handheld }
    source: { size: 320x240, fps: 30 }
    deadline: 200ms
    feedback: $feedback
