# Runs the probe and the example catalogs against real sandboxes, for each that has its secrets here.
# Use sandboxes that serve nothing else, because the example catalogs stay in them.
name: Real sandboxes

on:
  schedule:
    - cron: "23 3 * * *"
  workflow_dispatch:

permissions: {}

concurrency:
  group: sandboxes

jobs:
  sandbox:
    name: ${{ matrix.provider }}
    strategy:
      fail-fast: false
      matrix:
        provider: [stripe, zuora]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    environment: sandbox
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - name: Build
        run: rustup toolchain install --profile minimal && cargo build --locked
      - name: Probe, and apply the examples
        run: bash .ci/sandbox "$PROVIDER" target/debug/pricebook
        env:
          PROVIDER: ${{ matrix.provider }}
          STRIPE_API_KEY: ${{ secrets.STRIPE_SANDBOX_KEY }}
          ZUORA_API_BASE: ${{ secrets.ZUORA_SANDBOX_API_BASE }}
          ZUORA_CLIENT_ID: ${{ secrets.ZUORA_SANDBOX_CLIENT_ID }}
          ZUORA_CLIENT_SECRET: ${{ secrets.ZUORA_SANDBOX_CLIENT_SECRET }}
