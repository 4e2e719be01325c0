# What serializable costs on TPC-C. The two levels take turns, so that drift hits both alike.
name: isolation
targets:
  - {engine: firn}
workloads:
  - tpcc: &serializable {warehouses: 5, clients: 2, duration: 5s, isolation: serializable}
  - tpcc: &repeatable {warehouses: 5, clients: 2, duration: 5s, isolation: repeatable read}
  - tpcc: *repeatable
  - tpcc: *serializable
  - tpcc: *serializable
  - tpcc: *repeatable
  - tpcc: *repeatable
  - tpcc: *serializable
