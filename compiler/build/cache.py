"""The cache of built models. An entry is one saved-model file, which appears whole or not at all."""

import contextlib
import functools
import hashlib
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import platformdirs

from ...runtime.artifact import Artifact, read_artifact, write_artifact
from ...runtime.binary import import_binary
from ...runtime.errors import BuildError, ModelError
from .lock import locked
from .toolchain import Toolchain

_OWN_FILE = re.compile(r"\.?[0-9a-f]{40}\.(kampen|lock|object)(\.\w+\.tmp)?")


def cache_folder() -> Path | None:
    """None where it would lie in a home folder and there is none."""
    try:
        named = os.environ.get("KAMPEN_CACHE_DIR") or platformdirs.user_cache_dir("kampen", appauthor=False)
        return Path(named).expanduser()
    except RuntimeError:
        return None


def cache_files() -> list[Path]:
    """Whatever else the folder holds is not ours."""
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            return sorted(path for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name))
    return []


def clear_cache() -> None:
    for path in cache_files():
        path.unlink(missing_ok=True)


@functools.cache
def generator_digest() -> bytes:
    """Changes with any file of the compiler, the templates or the runtime."""
    from ... import compiler, runtime, templates

    digest = hashlib.sha256()
    for package in (compiler, templates, runtime):
        folder = Path(package.__path__[0])
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".c", ".h", ".j2"):
                digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.digest()


def build_cached(toolchain: Toolchain, inputs: list[bytes], generate: Callable[[], Artifact]) -> Artifact:
    """The artifact that `generate` makes from `inputs`, with a module that loads here."""
    key = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in (toolchain.identity.encode(), *inputs)))
    folder = _private_folder()
    entry = folder / f"{key.hexdigest()[:40]}.kampen" if folder else None
    if found := _look_up(entry):
        return found
    from .extension import build_binary  # a cached model need not wait for this import

    with locked(entry.with_suffix(".lock")) if entry else contextlib.nullcontext():
        if found := _look_up(entry):
            return found
        artifact = generate()
        artifact = artifact.with_binary(build_binary(toolchain, artifact.header, artifact.source, folder))
        assert artifact.binary is not None
        import_binary(artifact.binary, folder)
        if entry:
            with contextlib.suppress(OSError):  # a full or read-only cache only costs time
                write_artifact(artifact, entry, private=True)
        return artifact


def _private_folder() -> Path | None:
    """The cache folder, unless there is none or others could plant native code in it."""
    folder = cache_folder()
    if folder is None:
        return None
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid not in (0, os.getuid()) or status.st_mode & 0o002):
        warnings.warn(f"the cache {folder} is not used, because other users can write to it", stacklevel=2)
        return None
    return folder


def _look_up(entry: Path | None) -> Artifact | None:
    if entry is None or not os.access(entry, os.R_OK):
        return None
    try:
        artifact = read_artifact(entry)
        if artifact.binary is None or not artifact.binary.fits_here():
            return None
        import_binary(artifact.binary, entry.parent)
    except (ModelError, BuildError):  # damaged, so it is built again
        return None
    return artifact
