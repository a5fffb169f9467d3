#!/usr/bin/env bash
# Builds the Action's own source, unless a release or the cache has supplied the binary.
set -euo pipefail

binary="$RUNNER_TEMP/pricebook/pricebook"
[[ ! -x "$binary" ]] || exit 0
if ! command -v cargo >/dev/null; then
  echo "error: pricebook has to be built, and this runner has no cargo; install Rust in an earlier step" >&2
  exit 1
fi
# The dependencies' build scripts have no business with the step's credentials.
unset STRIPE_API_KEY STRIPE_SECRET_KEY ZUORA_CLIENT_ID ZUORA_CLIENT_SECRET GITHUB_TOKEN
# Not in the workspace, where a pull request could configure cargo.
cd "$GITHUB_ACTION_PATH"
needed=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)
present=$(cargo --version | cut -d ' ' -f 2)
if [[ $(printf '%s\n' "$needed" "$present" | sort -V | head -n 1) != "$needed" ]]; then
  rustup toolchain install "$needed" --profile minimal --no-self-update
  export RUSTUP_TOOLCHAIN=$needed
fi
cargo build --release --locked --target-dir "$RUNNER_TEMP/pricebook-build"
cp "$RUNNER_TEMP/pricebook-build/release/pricebook" "$binary"
