# The real iperf3, between two nodes. The run starts once the server listens. Run it with --local 2.
name: iperf3
lab: { link_rate: 50Mbit/s }
nodes:
  near: 1
  far: 1
workloads:
  server:
    type: command
    on: far
    argv: [iperf3, --server, --forceflush]
    background: true
    ready: Server listening
  client:
    type: command
    on: near
    argv: [iperf3, --client, "{{address far}}", --time, 2]
    parse: iperf3
expect:
  - client.throughput > 25Mbit/s
