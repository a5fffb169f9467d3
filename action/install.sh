#!/usr/bin/env bash
# Installs a released binary into the runner's temporary folder, after checking its checksum.
# Where there is none to be had, it names a build instead, which build.sh makes or the cache holds.
set -euo pipefail

own=$(sed -n 's/^version = "\(.*\)"$/\1/p' "$GITHUB_ACTION_PATH/Cargo.toml")
version=${INPUT_VERSION:-}
if [[ -z "$version" && "${ACTION_REF:-}" =~ ^v[0-9]+\.[0-9]+\.[0-9]+ ]]; then version=$ACTION_REF; fi
version=${version#v}

build() {
  if [[ -n "${INPUT_VERSION:-}" && "$version" != "$own" ]]; then
    echo "error: $1, and this Action's source is version $own, not $version" >&2
    exit 1
  fi
  if [[ -n "${INPUT_SHA256:-}" ]]; then
    echo "error: $1, and a build from source could not be checked against the sha256 input" >&2
    exit 1
  fi
  echo "pricebook is built from the Action's source, since $1."
  cd "$GITHUB_ACTION_PATH"
  sum=$(find Cargo.toml Cargo.lock src examples -type f -print0 | LC_ALL=C sort -z | xargs -0 cat | shasum -a 256)
  echo "build=pricebook-$RUNNER_OS-$RUNNER_ARCH-${ImageOS:-}-${sum%% *}" >>"$GITHUB_OUTPUT"
  exit 0
}

mkdir -p "$RUNNER_TEMP/pricebook"
cd "$RUNNER_TEMP/pricebook"
rm -f pricebook
[[ -n "$version" ]] || build "its ref is not a release"
libc=musl
if getconf GNU_LIBC_VERSION >/dev/null 2>&1; then libc=gnu; fi
case "$RUNNER_OS-$RUNNER_ARCH" in
  Linux-X64) target=x86_64-unknown-linux-$libc ;;
  Linux-ARM64) target=aarch64-unknown-linux-$libc ;;
  macOS-X64) target=x86_64-apple-darwin ;;
  macOS-ARM64) target=aarch64-apple-darwin ;;
  *) build "there is no release for $RUNNER_OS on $RUNNER_ARCH" ;;
esac

archive="pricebook-$target.tar.gz"
release="$GITHUB_SERVER_URL/${ACTION_REPOSITORY:-$GITHUB_REPOSITORY}/releases/download/v$version"
download() { curl --fail --silent --show-error --location --connect-timeout 10 --retry 3 "$@"; }

download --output "$archive" "$release/$archive" || build "the release could not be downloaded"
expected=${INPUT_SHA256:-$(download "$release/$archive.sha256")} || build "the release's checksum could not be downloaded"
actual=$(shasum -a 256 "$archive")
if [[ "${actual%% *}" != "${expected%% *}" ]]; then
  echo "error: $archive has the checksum ${actual%% *}, not ${expected%% *}; nothing was installed" >&2
  exit 1
fi
tar -xzf "$archive" pricebook
if ! said=$(./pricebook --version 2>&1); then
  rm pricebook
  build "the released binary does not start on this runner: $said"
fi
