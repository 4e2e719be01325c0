# yaml-language-server: $schema=scenario.schema.json
# TPC-H at scale 1 on Firn and DuckDB, with every answer checked.
name: quickstart
repetitions: 6
targets:
  - {engine: firn}
  - {engine: duckdb}
workloads:
  - tpch: {scale: 1}
