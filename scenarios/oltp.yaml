# yaml-language-server: $schema=scenario.schema.json
# TPC-C, TATP and CH-benCHmark on Firn and PostgreSQL, serializable and with commits on disk.
# Each engine is reported with the number of clients that suits it best.
name: oltp
targets:
  - {engine: firn}
  - {engine: postgres}
workloads:
  - tpcc: {warehouses: 5, clients: [1, 2, 5], duration: 10s, isolation: serializable, depth: 32}
  - tatp: {subscribers: 1000000, clients: [2, 4, 16], duration: 5s, isolation: serializable, depth: 32}
  - ch: {warehouses: 5, clients: 2, duration: 10s, isolation: serializable, depth: 32}
