name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "23 3 * * 1"

permissions: {}

concurrency:
  group: ci-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: Test and lint
    runs-on: ubuntu-latest
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - uses: actions/cache@0057852bfaa89a56745cba8c7296529d2fc39830 # v4.3.0
        with:
          path: |
            ~/.cargo/registry
            target
          key: ${{ github.job }}-${{ runner.os }}-${{ hashFiles('Cargo.lock', 'rust-toolchain.toml', '.ci/*') }}
      - run: rustup toolchain install --profile minimal && rustup component add clippy rustfmt
      - name: Choose a fresh seed for the property tests
        if: github.event_name == 'schedule'
        run: echo "PRICEBOOK_SEED=$GITHUB_RUN_ID" | tee -a "$GITHUB_ENV"
      - run: bash .ci/run

  elsewhere:
    name: Test on ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - {runner: macos-15, tests: ""}
          # The tests of whole paths drive a POSIX shell.
          - {runner: windows-2025, tests: --lib}
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
    defaults:
      run: {shell: bash}
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - uses: actions/cache@0057852bfaa89a56745cba8c7296529d2fc39830 # v4.3.0
        with:
          path: |
            ~/.cargo/registry
            target
          key: ${{ github.job }}-${{ runner.os }}-${{ hashFiles('Cargo.lock', 'rust-toolchain.toml', '.ci/*') }}
      - run: rustup toolchain install --profile minimal
      - run: cargo test --locked ${TESTS:+"$TESTS"}
        env:
          TESTS: ${{ matrix.tests }}
      - run: cargo run --locked -- apply catalogs/saas.yaml --emulator --yes

  dependencies:
    name: Licences and advisories
    runs-on: ubuntu-latest
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - run: rustup toolchain install --profile minimal && cargo install --locked cargo-deny
      - run: cargo deny check
