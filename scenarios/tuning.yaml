# What host tuning is worth: the same engine with it and without, as a process, under a CPU quota
# and under gVisor.
name: tuning
seed: 7
repetitions: 5
targets:
  - {engine: firn, layer: native}
  - {engine: firn, layer: native, host_tuning: false}
  - {engine: firn, layer: container, cpus: 1}
  - {engine: firn, layer: container, cpus: 1, host_tuning: false}
  - {engine: firn, layer: gvisor}
  - {engine: firn, layer: gvisor, host_tuning: false}
workloads:
  - tpch: {scale: 1}
