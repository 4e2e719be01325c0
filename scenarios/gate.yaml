# yaml-language-server: $schema=scenario.schema.json
# For `firn ab`: TPC-H on little data, so that a round on fresh servers takes about two seconds. A query is
# compiled in some repetition or other, and ten are enough for their median to pass over that.
name: gate
repetitions: 10
targets:
  - {engine: firn}
workloads:
  - tpch: {scale: 0.03}
