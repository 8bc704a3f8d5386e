"""Finds the C compiler and the flags to ask of it. A cached model waits for this, so trials belong in probe.py."""

import functools
import os
import platform
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from ...runtime.binary import cpu_features, platform_tag
from ...runtime.errors import BuildError
from .running import HOW_TO_INSTALL, ask
from .safe_maths import refuse_unsafe_flags

# None of these lets the compiler reorder arithmetic. The two -fno flags let loops with sqrt and ?: be vectorised.
_FLAGS = ("-std=c99", "-O2", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math")
# The first two are what clang does at -O2 by itself. The passes that the others turn off, like those of -O3, make a
# build much longer and its code no faster.
_GCC_FLAGS = (
    "-fvect-cost-model=dynamic", "-fpeel-loops",
    "-fno-schedule-insns2", "-fno-gcse", "-fno-inline-functions", "-fno-ipa-sra", "-fno-tree-pre",
)  # fmt: skip


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    tuning: tuple[str, ...]  # flags of ours that a build can do without
    user_flags: tuple[str, ...]
    identity: str  # all that decides which machine code comes out, and where it runs

    @property
    def flags(self) -> tuple[str, ...]:
        return (*_FLAGS, *self.tuning, *self.user_flags)


def find_toolchain() -> Toolchain:
    if sys.platform == "win32":
        raise BuildError(
            "models cannot be built, run or saved on Windows itself; install kampen inside WSL, the Windows "
            "Subsystem for Linux (wsl --install). Reading a model, derive and export work without it."
        )
    try:
        named, extra = (shlex.split(os.environ.get(name, "")) for name in ("CC", "CFLAGS"))
    except ValueError as error:
        raise BuildError(f"cannot read CC or CFLAGS: {error}") from None
    program = next(filter(None, map(shutil.which, named[:1] or ("cc", "gcc", "clang"))), None)
    if program is None:
        missing = f"the C compiler {named[0]} (from CC) was not" if named else "no C compiler was"
        raise BuildError(f"{missing} found. {HOW_TO_INSTALL}")
    refuse_unsafe_flags([*named[1:], *extra])
    command, status = (program, *named[1:]), Path(program).stat()
    version = _version(command, status.st_mtime_ns)
    tuning = (*(_GCC_FLAGS if "Free Software Foundation" in version else ()), *_host_flags([*named, *extra]))
    identity = repr((command, version, status.st_size, (*_FLAGS, *tuning, *extra), platform_tag(), cpu_features()))
    return Toolchain(command, tuning, tuple(extra), identity)


def _host_flags(given: list[str]) -> tuple[str, ...]:
    """A target of the user's replaces ours, which would override one in CC and clash with one on ARM."""
    machine = platform.machine().lower()
    targets = {flag.partition("=")[0] for flag in given} & {"-march", "-mcpu"}
    if machine in ("x86_64", "amd64"):
        return (*(() if "-march" in targets else ("-march=native",)), "-mprefer-vector-width=512")
    return ("-mcpu=native",) if machine in ("aarch64", "arm64", "ppc64le") and not targets else ()


@functools.cache
def _version(command: tuple[str, ...], modified: int) -> str:
    """`modified` is only part of the key, so that an upgraded compiler is asked again."""
    return ask([*command, "--version"])
