# yaml-language-server: $schema=scenario.schema.json
# Loads TPC-H at scale 1 from CSV. Firn enforces its primary keys, Hyper assumes its keys, and DuckDB has none.
name: load
repetitions: 6
targets:
  - {engine: firn}
  - {engine: hyper}
  - {engine: duckdb}
workloads:
  - load: {scale: 1}
