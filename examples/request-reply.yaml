# Two clients read a register of 30,000 records, over UDP and over TCP. Run it with --local 3.
name: request-reply
duration: 3s
warmup: 500ms
lab: { link_rate: 100Mbit/s }
nodes:
  database: { count: 1 }
  clients: { count: 2 }
sweep:
  transport: [udp, tcp]
workloads:
  register:
    type: request-reply
    on: { server: database, client: clients }
    transport: $transport
    requests: { rate: 1000/s, arrivals: poisson, deadline: 50ms }
expect:
  - register.wrong_answers == 0
  - register.miss_ratio <= 10%
