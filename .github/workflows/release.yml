# Builds a release from a tag that matches the crate's version. Any job can be run again.
name: Release

on:
  push:
    tags: ["v*"]

permissions: {}

concurrency:
  group: release

env:
  GH_REPO: ${{ github.repository }}

defaults:
  run: {shell: bash}

jobs:
  test:
    name: Test
    runs-on: ubuntu-latest
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - name: Check the tag
        run: grep --fixed-strings --line-regexp "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: rustup toolchain install --profile minimal && rustup component add clippy rustfmt
      - run: bash .ci/run

  draft:
    name: Draft the release
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write # to create the release
    steps:
      - run: gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --draft --verify-tag --notes "See CHANGELOG.md."
        env:
          GH_TOKEN: ${{ github.token }}

  build:
    name: Build ${{ matrix.target }}
    needs: draft
    strategy:
      fail-fast: false
      matrix:
        # Each is built on a runner that can start it.
        include:
          - {target: x86_64-unknown-linux-gnu, runner: ubuntu-24.04}
          - {target: x86_64-unknown-linux-musl, runner: ubuntu-24.04}
          - {target: aarch64-unknown-linux-gnu, runner: ubuntu-24.04-arm}
          - {target: aarch64-unknown-linux-musl, runner: ubuntu-24.04-arm}
          - {target: x86_64-apple-darwin, runner: macos-15-intel}
          - {target: aarch64-apple-darwin, runner: macos-15}
          - {target: x86_64-pc-windows-msvc, runner: windows-2025, suffix: .exe}
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: write # to upload the files
    env:
      TARGET: ${{ matrix.target }}
      BINARY: target/${{ matrix.target }}/release/pricebook${{ matrix.suffix }}
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - run: rustup toolchain install --profile minimal && rustup target add "$TARGET"
      - run: bash packaging/build.sh "$TARGET"
      - name: Start it
        run: '"$BINARY" apply catalogs/saas.yaml --emulator --yes'
      - run: python packaging/package.py "$BINARY" "$TARGET" dist ${FOR_REGISTRY:+--for-registry}
        env:
          FOR_REGISTRY: ${{ vars.PUBLISH_TO_NPM }}
      - name: Leave the npm launcher to one platform, as all have the same
        if: matrix.target != 'x86_64-unknown-linux-gnu'
        run: rm dist/pricebook-[0-9]*.tgz
      - run: gh release upload "$GITHUB_REF_NAME" dist/* --clobber
        env:
          GH_TOKEN: ${{ github.token }}

  publish:
    name: Publish the release
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write # to publish the release
    steps:
      - run: gh release edit "$GITHUB_REF_NAME" --draft=false
        env:
          GH_TOKEN: ${{ github.token }}

  registries:
    name: Publish to the registries that are set up
    needs: publish
    if: vars.PUBLISH_TO_PYPI != '' || vars.PUBLISH_TO_NPM != ''
    runs-on: ubuntu-latest
    environment: registries
    permissions:
      contents: read
      id-token: write # for trusted publishing
    steps:
      - run: gh release download "$GITHUB_REF_NAME" --pattern '*.whl' --pattern '*.tgz'
        env:
          GH_TOKEN: ${{ github.token }}
      - if: vars.PUBLISH_TO_PYPI != ''
        run: pipx run twine upload --skip-existing ./*.whl
      - if: vars.PUBLISH_TO_NPM != ''
        # The launcher goes last, so that it never names a package that is missing.
        run: |
          version=${GITHUB_REF_NAME#v}
          for file in pricebook-[a-z]*.tgz "pricebook-$version.tgz"; do
            npm view "${file%-"$version".tgz}@$version" version | grep -q . || npx --yes npm@11 publish "./$file"
          done
