#!/usr/bin/env bash
# Usage: build.sh TARGET
# Builds a release binary into TARGET/release under cargo's target folder. For Linux it links with
# zig, which can aim at an older glibc than the machine has.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ "$1" != *-linux-* ]]; then
  exec cargo build --release --locked --target "$1"
fi
tools=$PWD/target/zig
if ! command -v cargo-zigbuild >/dev/null && [[ ! -x $tools/bin/cargo-zigbuild ]]; then
  python3 -m venv "$tools"
  "$tools/bin/pip" install --quiet --disable-pip-version-check cargo-zigbuild==0.24.1 ziglang==0.17.1
fi
PATH=$tools/bin:$PATH exec cargo zigbuild --release --locked --target "${1/%-gnu/-gnu.2.17}"
