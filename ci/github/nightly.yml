# Measures each layer every night, and fails when one has become slower. Copy it to
# .github/workflows/, and give one machine the label firn-bench; docs/ci.md has the rest.
name: Nightly benchmarks

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency: firn-nightly

env:
  # On the runner's own disk, outside the checkout, so that it lasts from night to night.
  HISTORY: /var/lib/firn-nightly

jobs:
  measure:
    # A run of another branch would become part of the trend.
    if: github.ref_name == 'main'
    strategy:
      fail-fast: false
      max-parallel: 1
      matrix:
        layer: [native, container, gvisor, vm]
    runs-on: [self-hosted, firn-bench]
    timeout-minutes: 180
    env:
      LAYER: ${{ matrix.layer }}
    steps:
      - uses: actions/checkout@v6
        with:
          # Keeps the last build.
          clean: false
          persist-credentials: false
      - name: Run the layer
        run: ci/nightly scenarios/nightly.yaml "$LAYER" "$HISTORY/$GITHUB_RUN_ID"

  trends:
    needs: measure
    if: ${{ !cancelled() && needs.measure.result != 'skipped' }}
    runs-on: [self-hosted, firn-bench]
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          clean: false
          persist-credentials: false
      - name: Look for changes
        run: ci/trends "$HISTORY"
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: firn-history
          path: |
            ${{ env.HISTORY }}/history.html
            ${{ env.HISTORY }}/${{ github.run_id }}
          overwrite: true
