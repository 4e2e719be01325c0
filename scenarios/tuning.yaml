# yaml-language-server: $schema=scenario.schema.json
# What host tuning is worth: the same engine with it and without, as a process, under a CPU quota
# and under gVisor.
name: tuning
seed: 7
repetitions: 6
targets:
  - {engine: firn, layer: native, name: tuned}
  - {engine: firn, layer: native, name: plain, host_tuning: off}
  - {engine: firn, layer: container, name: tuned, cpus: 1}
  - {engine: firn, layer: container, name: plain, cpus: 1, host_tuning: off}
  - {engine: firn, layer: gvisor, name: tuned}
  - {engine: firn, layer: gvisor, name: plain, host_tuning: off}
workloads:
  - tpch: {scale: 1}
  # Larger intermediate results, for which fresh memory has to be faulted in.
  - tpch: {scale: 3, layers: [gvisor]}
  - tpcc: {warehouses: 5, clients: 2, duration: 6s}
