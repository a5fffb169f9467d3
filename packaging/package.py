"""Packs one built binary as the Action's archive, a wheel and an npm package."""

import argparse
import base64
import gzip
import hashlib
import io
import json
import re
import sys
import tarfile
import zipfile
from pathlib import Path
from typing import NamedTuple, Optional

ROOT = Path(__file__).resolve().parent.parent
OLDEST_GLIBC = (2, 17)


class Platform(NamedTuple):
    wheel_tag: str
    os: str
    cpu: str
    libc: Optional[str] = None

    def npm_name(self) -> str:
        return f"pricebook-{self.os}-{self.cpu}" + ("-musl" if self.libc == "musl" else "")


PLATFORMS = {
    "x86_64-unknown-linux-gnu": Platform("manylinux2014_x86_64", "linux", "x64", "glibc"),
    "aarch64-unknown-linux-gnu": Platform("manylinux2014_aarch64", "linux", "arm64", "glibc"),
    "x86_64-unknown-linux-musl": Platform("musllinux_1_2_x86_64", "linux", "x64", "musl"),
    "aarch64-unknown-linux-musl": Platform("musllinux_1_2_aarch64", "linux", "arm64", "musl"),
    "x86_64-apple-darwin": Platform("macosx_10_12_x86_64", "darwin", "x64"),
    "aarch64-apple-darwin": Platform("macosx_11_0_arm64", "darwin", "arm64"),
    "x86_64-pc-windows-msvc": Platform("win_amd64", "win32", "x64"),
}


class File(NamedTuple):
    name: str
    content: bytes
    mode: int = 0o644


def manifest(field: str) -> str:
    found = re.search(rf'^{field} = "(.*)"$', (ROOT / "Cargo.toml").read_text("utf-8"), re.M)
    assert found, f"Cargo.toml has no {field}"
    return found[1]


def write_tar(path: Path, files: list[File]) -> None:
    # With no time in it, the same binary gives the same checksum when a release is run again.
    with gzip.GzipFile(path, "wb", mtime=0) as packed:
        with tarfile.open(fileobj=packed, mode="w") as archive:
            for file in files:
                member = tarfile.TarInfo(file.name)
                member.size, member.mode = len(file.content), file.mode
                archive.addfile(member, io.BytesIO(file.content))


def write_archive(out: Path, target: str, binary: File) -> None:
    path = out / f"pricebook-{target}.tar.gz"
    write_tar(path, [binary])
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    (out / f"{path.name}.sha256").write_bytes(f"{checksum}  {path.name}\n".encode())


def write_wheel(out: Path, platform: Platform, binary: File) -> None:
    stem, tag = f"pricebook-{manifest('version')}", f"py3-none-{platform.wheel_tag}"
    metadata = (
        f"Metadata-Version: 2.1\nName: pricebook\nVersion: {manifest('version')}\n"
        f"Summary: {manifest('description')}\nLicense: {manifest('license')}\n"
    )
    wheel = f"Wheel-Version: 1.0\nGenerator: pricebook\nRoot-Is-Purelib: false\nTag: {tag}\n"
    files = [
        binary._replace(name=f"{stem}.data/scripts/{binary.name}"),
        File(f"{stem}.dist-info/METADATA", metadata.encode()),
        File(f"{stem}.dist-info/WHEEL", wheel.encode()),
        File(f"{stem}.dist-info/LICENSE", (ROOT / "LICENSE").read_bytes()),
    ]
    record = ""
    for file in files:
        digest = base64.urlsafe_b64encode(hashlib.sha256(file.content).digest()).decode()
        record += f"{file.name},sha256={digest.rstrip('=')},{len(file.content)}\n"
    name = f"{stem}.dist-info/RECORD"
    with zipfile.ZipFile(out / f"{stem}-{tag}.whl", "w") as archive:
        for file in [*files, File(name, f"{record}{name},,\n".encode())]:
            member = zipfile.ZipInfo(file.name)
            member.create_system, member.external_attr = 3, (0o100000 | file.mode) << 16
            archive.writestr(member, file.content, zipfile.ZIP_DEFLATED)


def write_npm(out: Path, name: str, fields: dict[str, object], program: File) -> None:
    shared = {field: manifest(field) for field in ["version", "description", "license"]}
    files = [
        File("package.json", json.dumps({"name": name, **shared, **fields}, indent=2).encode()),
        File("LICENSE", (ROOT / "LICENSE").read_bytes()),
        program,
    ]
    path = out / f"{name}-{manifest('version')}.tgz"
    write_tar(path, [file._replace(name=f"package/{file.name}") for file in files])


def write_launcher(out: Path, for_registry: bool) -> None:
    fields: dict[str, object] = {"bin": {"pricebook": "launcher.js"}, "engines": {"node": ">=18"}}
    # Until the names are registered, npm would fetch whatever someone else has put under them.
    if for_registry:
        names = [platform.npm_name() for platform in PLATFORMS.values()]
        fields["optionalDependencies"] = dict.fromkeys(names, manifest("version"))
    code = (ROOT / "packaging" / "launcher.js").read_bytes().replace(b"\r\n", b"\n")
    write_npm(out, "pricebook", fields, File("launcher.js", code, 0o755))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("target", choices=PLATFORMS)
    parser.add_argument("out", type=Path)
    parser.add_argument(
        "--for-registry", action="store_true", help="let npm fetch each platform's package by name"
    )
    arguments = parser.parse_args()
    platform, content = PLATFORMS[arguments.target], arguments.binary.read_bytes()
    needed = [(int(a), int(b)) for a, b in re.findall(rb"GLIBC_(\d+)\.(\d+)", content)]
    if max(needed, default=OLDEST_GLIBC) > OLDEST_GLIBC:
        version = "{}.{}".format(*max(needed))
        sys.exit(f"error: the binary needs glibc {version}; build it with packaging/build.sh")

    binary = File("pricebook.exe" if platform.os == "win32" else "pricebook", content, 0o755)
    arguments.out.mkdir(parents=True, exist_ok=True)
    write_archive(arguments.out, arguments.target, binary)
    write_wheel(arguments.out, platform, binary)
    fields: dict[str, object] = {"os": [platform.os], "cpu": [platform.cpu]}
    if platform.libc:
        fields["libc"] = [platform.libc]
    write_npm(arguments.out, platform.npm_name(), fields, binary)
    write_launcher(arguments.out, arguments.for_registry)


if __name__ == "__main__":
    main()
