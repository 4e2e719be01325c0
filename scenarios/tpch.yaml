# yaml-language-server: $schema=scenario.schema.json
# TPC-H at scale 1 on Firn and all three peers. PostgreSQL takes most of the time.
name: tpch
repetitions: 6
targets:
  - {engine: firn}
  - {engine: hyper}
  - {engine: duckdb}
  - {engine: postgres}
workloads:
  - tpch: {scale: 1}
