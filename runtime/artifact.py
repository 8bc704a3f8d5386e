"""All that a compilation produces, and the one file that holds it. docs/saved-models.md gives the format."""

import dataclasses
import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .atomic import replacing
from .binary import Binary
from .errors import ModelError

FORMAT_VERSION = 2
FROM_FORMULA = -1.7976931348623157e308  # in place of a parameter, as the header defines it
ASSUMED_MOLE = "the file names no substance unit, and SBML level 2 then means the mole"  # a size_origin
_MANIFEST, _MODULE = "kampen.json", "module.bin"
_SOURCES = {"header": "model.h", "source": "model.c", "network": "network.json"}
_FIRST_SIMULATOR = "simulator.h", "simulator.c"  # where the first release kept that part
_LARGEST_MEMBER = 2**29
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    AttributeError,
    RuntimeError,
    OSError,
)


@dataclass(frozen=True)
class Artifact:
    description: dict[str, Any]
    header: str
    source: str
    binary: Binary | None = None
    network: str | None = None  # as JSON; further parts are generated from it
    parts: dict[str, "Artifact"] = dataclasses.field(default_factory=dict)  # those that have been generated

    def with_binary(self, binary: Binary | None) -> "Artifact":
        return dataclasses.replace(self, binary=binary)


def with_prefix(code: str, prefix: str) -> str:
    """An artifact's C has placeholders where its exported names begin."""
    return code.replace("@prefix@", prefix).replace("@PREFIX@", prefix.upper())


def to_bytes(artifact: Artifact) -> bytes:
    members = {name: text.encode() for field, name in _SOURCES.items() if (text := getattr(artifact, field))}
    members |= {f"parts/{name}.kampen": to_bytes(part) for name, part in sorted(artifact.parts.items())}
    manifest: dict[str, Any] = {"format": FORMAT_VERSION, "model": artifact.description, "module": None}
    if binary := artifact.binary:
        members[_MODULE] = binary.content
        manifest["module"] = {"name": binary.name, "platform": binary.platform, "features": binary.features}
    manifest["sha256"] = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {_MANIFEST: json.dumps(manifest, indent=1).encode(), **members}.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)  # with a fixed date
    return buffer.getvalue()


def from_bytes(data: bytes, origin: str) -> Artifact:
    if not looks_saved(data):
        raise ModelError(f"{origin} is not a saved model; to read SBML or Antimony, compile it")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _unpack(archive, origin)
    except _DAMAGE as error:
        raise ModelError(f"{origin} is truncated or damaged ({error})") from None


def _unpack(archive: zipfile.ZipFile, origin: str) -> Artifact:
    if any(member.file_size > _LARGEST_MEMBER for member in archive.infolist()):
        raise ValueError("a part of it is too large")
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] > FORMAT_VERSION:
        raise ModelError(
            f"{origin} has format {manifest['format']}, newer than this kampen reads ({FORMAT_VERSION}); upgrade kampen"
        )

    def member(name: str) -> bytes:
        content = archive.read(name)
        if hashlib.sha256(content).hexdigest() != manifest["sha256"][name]:
            raise ValueError(f"{name} does not match its checksum")
        return content

    module, binary = manifest["module"], None
    if module and _MODULE in archive.namelist() and re.fullmatch(r"\w+", module["name"]):
        binary = Binary(module["name"], member(_MODULE), module["platform"], tuple(module["features"]))
    listed = manifest["sha256"]
    texts = {field: member(name).decode() for field, name in _SOURCES.items() if name in listed}
    parts = {Path(name).stem: from_bytes(member(name), origin) for name in listed if name.startswith("parts/")}
    if _FIRST_SIMULATOR[0] in listed:
        header, source = (member(name).decode() for name in _FIRST_SIMULATOR)
        parts["simulator"] = Artifact({}, header, source)
    return Artifact(manifest["model"], binary=binary, parts=parts, **texts)


def looks_saved(data: bytes) -> bool:
    """A zip archive whose first member is the manifest, or what is left of one."""
    return data.startswith(b"PK\x03\x04") and (
        _MANIFEST.encode().startswith(data[30:41]) or _MANIFEST.encode() in data[-4096:]
    )


def read_artifact(path: str | os.PathLike[str]) -> Artifact:
    try:
        return from_bytes(Path(path).read_bytes(), os.fspath(path))
    except OSError as error:
        raise ModelError(f"cannot read {os.fspath(path)}: {error.strerror}") from None


def write_artifact(artifact: Artifact, path: str | os.PathLike[str], *, private: bool = False) -> None:
    with replacing(path) as temporary:
        temporary.touch(0o600 if private else 0o666)
        temporary.write_bytes(to_bytes(artifact))
