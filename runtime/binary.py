"""A built extension module, where it can run, and how it is loaded."""

import functools
import importlib.machinery
import importlib.util
import platform
import sysconfig
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from .errors import BuildError

PREFIX = "kampen_model"  # of the C names inside every module; they are hidden, so modules do not clash

_LOADED: dict[str, ModuleType] = {}
_LOADING = threading.Lock()


@functools.cache
def platform_tag() -> str:
    return f"{sysconfig.get_platform()}{importlib.machinery.EXTENSION_SUFFIXES[0]}"


@functools.cache
def cpu_features() -> tuple[str, ...]:
    """All that `-march=native` may have used."""
    from numpy._core._multiarray_umath import __cpu_features__ as seen_by_numpy  # type: ignore[import-not-found,unused-ignore]

    features = {name for name, is_present in seen_by_numpy.items() if is_present}
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return tuple(
                sorted(next(line for line in lines if line.startswith(("flags", "Features"))).split(":")[1].split())
            )
    except (OSError, StopIteration):
        return (*sorted(features), platform.processor())


@dataclass(frozen=True)
class Binary:
    name: str  # a hash of its source and toolchain
    content: bytes
    platform: str
    features: tuple[str, ...]

    def fits_here(self) -> bool:
        return self.platform == platform_tag() and set(self.features) <= set(cpu_features())


def import_binary(binary: Binary, spare_folder: Path | None = None) -> ModuleType:
    """Load from a private copy, so that nothing done to a cache or a saved file can touch running code.

    `spare_folder` serves where the temporary folder does not allow execution.
    """
    with _LOADING:
        failures = []
        for parent in dict.fromkeys([None, spare_folder]):
            if binary.name not in _LOADED:
                try:
                    _LOADED[binary.name] = _import_copy(binary, parent)
                except (ImportError, OSError) as error:
                    failures.append(error)
        if binary.name not in _LOADED:
            raise BuildError(f"cannot load the built module: {failures[0]}")
        return _LOADED[binary.name]


def _import_copy(binary: Binary, parent: Path | None) -> ModuleType:
    with tempfile.TemporaryDirectory(prefix="kampen-", dir=parent, ignore_cleanup_errors=True) as folder:
        path = Path(folder) / (binary.name + importlib.machinery.EXTENSION_SUFFIXES[0])
        path.write_bytes(binary.content)
        loader = importlib.machinery.ExtensionFileLoader(binary.name, str(path))
        module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(binary.name, loader, origin=str(path)))
        loader.exec_module(module)
        return module
