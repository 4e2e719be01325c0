# yaml-language-server: $schema=scenario.schema.json
# Speed-up by threads on each layer. The report draws a line through the targets that differ only
# in `threads`. This needs 2 cores: with more, add targets with `threads: 4`, `threads: 8` and so on, and
# raise the scale. All targets of a workload are loaded at once, so mind the memory.
name: scaling
seed: 7
repetitions: 8
targets:
  - {engine: firn, layer: native, name: firn-1, threads: 1}
  - {engine: firn, layer: native, name: firn-2, threads: 2}
  - {engine: firn, layer: container, name: firn-1, threads: 1}
  - {engine: firn, layer: container, name: firn-2, threads: 2}
  - {engine: firn, layer: gvisor, name: firn-1, threads: 1}
  - {engine: firn, layer: gvisor, name: firn-2, threads: 2}
  - {engine: firn, layer: vm, name: firn-1, threads: 1}
  - {engine: firn, layer: vm, name: firn-2, threads: 2}
workloads:
  - tpch: {scale: 0.5, layers: [native, container, gvisor]}
  # Without KVM the VM is emulated and many times slower, so it gets a smaller scale.
  - tpch: {scale: 0.1, layers: [native, vm]}
