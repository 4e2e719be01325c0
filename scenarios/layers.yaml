# yaml-language-server: $schema=scenario.schema.json
# What each layer costs: the same engine as a process, in a container, under gVisor and in a VM,
# on a local link and across a wide-area one. `firn doctor` tells what this machine can run.
name: layers
seed: 7
repetitions: 10
targets:
  - {engine: firn, layer: native}
  - {engine: firn, layer: container}
  - {engine: firn, layer: gvisor}
  - {engine: firn, layer: vm}
  - {engine: postgres, layer: native}
  - {engine: postgres, layer: container}
  - {engine: postgres, layer: gvisor}
networks: [local, wan]
workloads:
  - tpch: {scale: 1, engines: [firn], layers: &fast [native, container, gvisor]}
  - tpcc: {warehouses: 5, clients: 2, duration: 8s, engines: [firn], layers: *fast}
  - tatp: {subscribers: 1000000, clients: 2, duration: 5s, engines: [firn], layers: *fast}

  # Without KVM the VM is emulated and many times slower, so it meets native at a smaller scale.
  # With KVM, add `vm` to the list above and drop these three.
  - tpch: {scale: 0.1, engines: [firn], layers: [native, vm]}
  - tpcc: {warehouses: 1, clients: 1, duration: 8s, engines: [firn], layers: [native, vm]}
  - tatp: {subscribers: 50000, clients: 2, duration: 5s, engines: [firn], layers: [native, vm]}

  # The same layers under another engine.
  - tpcc: {warehouses: 2, clients: 2, duration: 8s, engines: [postgres], networks: [local]}

  # Where the costs come from.
  - host: {engines: [firn], networks: [local]}
