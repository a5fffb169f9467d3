#!/usr/bin/env bash
# Usage: package.sh BINARY_FOLDER TAG OUT
# Packs the built binary and its checksum under the names that install.sh asks for.
set -euo pipefail

built=$("$1/pricebook" --version)
if [[ "v${built#pricebook }" != "$2" ]]; then
  echo "error: the tag is $2, but the binary is $built" >&2
  exit 1
fi
archive="pricebook-${TARGET:-$(rustc --print host-tuple)}.tar.gz"
mkdir -p "$3"
tar -czf "$3/$archive" -C "$1" pricebook
cd "$3"
shasum -a 256 "$archive" >"$archive.sha256"
