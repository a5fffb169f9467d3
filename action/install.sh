#!/usr/bin/env bash
# Installs a released binary into the runner's temporary folder, after checking its checksum.
set -euo pipefail

case "$RUNNER_OS-$RUNNER_ARCH" in
  Linux-X64) target=x86_64-unknown-linux-gnu ;;
  Linux-ARM64) target=aarch64-unknown-linux-gnu ;;
  macOS-ARM64) target=aarch64-apple-darwin ;;
  *)
    echo "error: pricebook has no release for $RUNNER_OS on $RUNNER_ARCH; use an ubuntu runner" >&2
    exit 1
    ;;
esac

archive="pricebook-$target.tar.gz"
release="$GITHUB_SERVER_URL/${ACTION_REPOSITORY:-$GITHUB_REPOSITORY}/releases/download/v${INPUT_VERSION#v}"
download() { curl --fail --silent --show-error --location --retry 3 "$@"; }

mkdir -p "$RUNNER_TEMP/pricebook"
cd "$RUNNER_TEMP/pricebook"
download --output "$archive" "$release/$archive"
expected=${INPUT_SHA256:-$(download "$release/$archive.sha256")}
actual=$(shasum -a 256 "$archive")
if [[ "${actual%% *}" != "${expected%% *}" ]]; then
  echo "error: $archive has the checksum ${actual%% *}, not ${expected%% *}; nothing was installed" >&2
  exit 1
fi
tar -xzf "$archive" pricebook
