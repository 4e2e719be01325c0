# yaml-language-server: $schema=scenario.schema.json
# For `firn ab`: TPC-H on little data, so that a round on fresh servers takes a second or two.
# With an even number of repetitions, each build goes first equally often.
name: gate
repetitions: 4
targets:
  - {engine: firn}
workloads:
  - tpch: {scale: 0.05}
