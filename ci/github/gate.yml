# Fails a pull request that makes Firn slower. Copy it to .github/workflows/; docs/ci.md has the rest.
name: Performance gate

on:
  pull_request:
  # A pull request can read the caches of its target branch, which this run writes.
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: firn-gate-${{ github.event.pull_request.number || github.sha }}
  cancel-in-progress: true

jobs:
  gate:
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    timeout-minutes: 180
    env:
      TARGET: ${{ github.event.pull_request.base.sha || github.event.before }}
      BUDGET: 10m
      CACHED: |
        /usr/local/cargo/registry
        ~/.cache/firn
        target
    steps:
      - uses: actions/checkout@v6
        with:
          ref: ${{ github.event.pull_request.head.sha || github.sha }}
          fetch-depth: 0
          persist-credentials: false
      - name: Let the container's user read the checkout
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/cache/restore@v5
        id: cache
        with:
          path: ${{ env.CACHED }}
          key: firn-gate-${{ github.sha }}
          restore-keys: firn-gate-
      - name: Compare the merge base with the head
        run: ci/gate scenarios/gate.yaml "$TARGET" runs/gate --budget "$BUDGET"
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: firn-gate
          path: runs/gate
          overwrite: true
      - uses: actions/cache/save@v5
        if: ${{ !cancelled() && github.event_name == 'push' }}
        with:
          path: ${{ env.CACHED }}
          key: ${{ steps.cache.outputs.cache-primary-key }}
