# Three kinds of job, each of which must run whole inside one of its radio contacts. Plain EDF loses every "upload".
name: windows
duration: 4s
nodes:
  board: { count: 1 }
sweep:
  mode: [plain, selected, background, boosting]
workloads:
  radio:
    type: periodic
    scheduler: { policy: boosting-edf, cpus: [1], mode: $mode }
    tasks:
      - name: status
        cost: 100ms
        period: 1s
        windows: [{ from: 0ms, to: 150ms }, { from: 300ms, to: 500ms }]
      - name: upload
        cost: 150ms
        period: 1s
        windows: [{ from: 0ms, to: 200ms }]
      - name: logs
        cost: 100ms
        period: 1s
        windows: [{ from: 50ms, to: 300ms }, { from: 400ms, to: 600ms }, { from: 700ms, to: 900ms }]
