# yaml-language-server: $schema=scenario.schema.json
# What the nightly workflows run, one layer at a time. Keep it as it is for as long as you can: a
# workload with other options cannot continue the old one's trend.
name: nightly
seed: 7
repetitions: 12
targets:
  - {engine: firn, layer: native}
  - {engine: firn, layer: container}
  - {engine: firn, layer: gvisor}
  - {engine: firn, layer: vm, memory: 4GiB}
workloads:
  - tpch: {scale: 1}
  - tpcc: {warehouses: 2, clients: 2, duration: 10s}
  - tatp: {subscribers: 100000, clients: 2, duration: 10s}
  - host
