"""A built extension module, where it can run, and how it is loaded."""

import contextlib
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

# The other flags of x86 tell of power management, virtualisation and the like, which differ between equal CPUs.
_X86_INSTRUCTIONS = (
    "3dnow", "abm", "adx", "aes", "amx", "apx", "avx", "bmi", "cx16", "f16c", "fma", "gfni", "lahf", "movbe", "pclmul",
    "pni", "popcnt", "sha", "sse", "ssse", "tbm", "vaes", "vpclmul", "xop",
)  # fmt: skip

_LOADED: dict[str, ModuleType] = {}
_LOADING = threading.Lock()


@functools.cache
def platform_tag() -> str:
    return f"{sysconfig.get_platform()}{importlib.machinery.EXTENSION_SUFFIXES[0]}"


@functools.cache
def cpu_features() -> tuple[str, ...]:
    """All that a compiler may have used when it built for this CPU."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as lines:
        for line in lines:
            if line.startswith("flags"):
                return tuple(sorted(flag for flag in line.split() if flag.startswith(_X86_INSTRUCTIONS)))
            if line.startswith("Features"):
                return tuple(sorted(line.partition(":")[2].split()))
    seen_by_numpy = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    return (*sorted(name for name, is_present in seen_by_numpy.items() if is_present), platform.processor())


@dataclass(frozen=True)
class Binary:
    name: str  # a hash of its source and toolchain
    content: bytes
    platform: str
    features: tuple[str, ...]  # what it needs of a CPU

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
