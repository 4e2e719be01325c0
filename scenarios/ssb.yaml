# yaml-language-server: $schema=scenario.schema.json
# The Star Schema Benchmark at scale 1 on Firn, Hyper and DuckDB, with every answer checked.
name: ssb
repetitions: 6
targets:
  - {engine: firn}
  - {engine: hyper}
  - {engine: duckdb}
workloads:
  - ssb: {scale: 1}
