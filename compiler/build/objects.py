"""Object files that many modules share: the engine's stages and cffi's wrapper. Each is compiled once on a machine."""

import contextlib
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...runtime.atomic import replacing

_KEPT: dict[str, bytes] = {}  # serves a process that has no cache folder, too
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class SharedObject:
    key: str
    flags: Sequence[str]
    source: Callable[[], str]  # not called if the object is found


def key_of(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:40]


def find_object(key: str, folder: Path | None) -> bytes | None:
    if key not in _KEPT and folder:
        with contextlib.suppress(OSError):
            stored = (folder / f"{key}.object").read_bytes()
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                _KEPT[key] = stored[_CHECKSUM_BYTES:]
    return _KEPT.get(key)


def keep_object(key: str, content: bytes, folder: Path | None) -> None:
    _KEPT[key] = content
    if folder:
        with contextlib.suppress(OSError), replacing(folder / f"{key}.object") as temporary:
            temporary.touch(0o600)
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
