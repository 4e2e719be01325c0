# yaml-language-server: $schema=scenario.schema.json
# TPC-C without waiting for the disk, and with one transaction in flight.
name: oltp-variants
targets:
  - {engine: firn}
  - {engine: postgres}
workloads:
  - tpcc: {warehouses: 5, clients: [1, 2, 5], duration: 8s, synchronous_commit: off}
  - tpcc: {warehouses: 5, clients: 1, duration: 8s, depth: 1}
