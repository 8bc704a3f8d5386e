"""Runs the C compiler."""

import contextlib
import functools
import hashlib
import io
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ...runtime.artifact import with_prefix
from ...runtime.binary import PREFIX, Binary, cpu_features, platform_tag
from ...runtime.errors import BuildError

# None of these lets the compiler reorder arithmetic. The two -fno flags let loops with sqrt and ?: be vectorised.
_FLAGS = ("-std=c99", "-O2", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math")
# The first two are what clang does at -O2 by itself. The passes that the others turn off, like those of -O3, make a
# build much longer and its code no faster.
_GCC_FLAGS = (
    "-fvect-cost-model=dynamic", "-fpeel-loops",
    "-fno-schedule-insns2", "-fno-gcse", "-fno-inline-functions", "-fno-ipa-sra", "-fno-tree-pre",
)  # fmt: skip
_UNSAFE_FLAGS = ("-ffast-math", "-Ofast", "-ffinite-math-only", "-funsafe-math-optimizations", "-ffp-model=fast")
_INSTALL = (
    "Install gcc or clang and Python's headers (Debian and Ubuntu: apt install gcc python3-dev; "
    "Fedora: dnf install gcc python3-devel; macOS: xcode-select --install), or name a compiler in CC."
)


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    flags: tuple[str, ...]
    identity: str  # all that decides which machine code comes out, and where it runs


def find_toolchain() -> Toolchain:
    try:
        named, extra = (shlex.split(os.environ.get(name, "")) for name in ("CC", "CFLAGS"))
    except ValueError as error:
        raise BuildError(f"cannot read CC or CFLAGS: {error}") from None
    program = next(filter(None, map(shutil.which, named[:1] or ("cc", "gcc", "clang"))), None)
    if program is None:
        raise BuildError(
            f"{f'the C compiler {named[0]} (from CC) was not' if named else 'no C compiler was'} found. {_INSTALL}"
        )
    if unsafe := [flag for flag in (*named, *extra) if flag in _UNSAFE_FLAGS]:
        raise BuildError(
            f"CC or CFLAGS holds {unsafe[0]}, which would remove the checks for NaN and overflow; leave it out"
        )
    command, status = (program, *named[1:]), Path(program).stat()
    version = _version(command, status.st_mtime_ns)
    flags = (*_FLAGS, *(_GCC_FLAGS if "Free Software Foundation" in version else ()), *_host_flags(), *extra)
    return Toolchain(command, flags, repr((command, version, status.st_size, flags, platform_tag(), cpu_features())))


def _host_flags() -> tuple[str, ...]:
    machine = platform.machine().lower()
    if machine in ("x86_64", "amd64"):
        return "-march=native", "-mprefer-vector-width=512"
    return ("-mcpu=native",) if machine in ("aarch64", "arm64", "ppc64le") else ()


@functools.cache
def _version(command: tuple[str, ...], modified: int) -> str:
    """`modified` is only part of the key, so that an upgraded compiler is asked again."""
    return _finish(_start([*command, "--version"], None), allow_failure=True)


def _start(command: list[str], folder: Path | None) -> subprocess.Popen[str]:
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise BuildError(f"cannot run the C compiler {command[0]}: {error.strerror}. {_INSTALL}") from None


def _finish(process: subprocess.Popen[str], *, allow_failure: bool = False) -> str:
    output = process.communicate()[0]
    if process.returncode and not allow_failure:
        hint = f"\n{_INSTALL}" if "Python.h" in output or "pyconfig.h" in output else ""
        raise BuildError(f"the C compiler failed (exit status {process.returncode}):\n{output.strip()[:2000]}{hint}")
    return output


def _declarations(header: str) -> str:
    """What cffi needs to know, cut from the header so that the two cannot drift apart."""
    shared = header.partition("the same for every model ---- */")[2].partition("/* ---- End of")[0]
    return re.sub(r"(?m)^#.*$", "", shared)


def build_binary(toolchain: Toolchain, header: str, source: str) -> Binary:
    """Build an extension module in cffi's API mode. The model and cffi's wrapper compile side by side."""
    import cffi

    name = "_kampen_" + hashlib.sha256((toolchain.identity + header + source).encode()).hexdigest()[:32]
    header, source = with_prefix(header, PREFIX), with_prefix(source, PREFIX)
    ffi, wrapper = cffi.FFI(), io.StringIO()
    ffi.cdef(_declarations(header))
    ffi.set_source(name, f'#include <stddef.h>\n#include "{PREFIX}.h"', compiler_verbose=False)
    ffi.emit_c_code(wrapper)  # type: ignore[arg-type]
    common = [*toolchain.command, "-fPIC", "-fvisibility=hidden", f"-D{PREFIX.upper()}_INTERNAL", *toolchain.flags]
    includes = [f"-I{sysconfig.get_path(kind)}" for kind in ("include", "platinclude")]
    shared = ["-bundle", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-shared"]
    try:
        with tempfile.TemporaryDirectory(prefix="kampen-") as temporary, contextlib.ExitStack() as running:
            folder = Path(temporary)
            for file, text in ((f"{PREFIX}.h", header), ("model.c", source), ("wrapper.c", wrapper.getvalue())):
                (folder / file).write_text(text, encoding="utf-8")
            jobs = []
            for arguments in (["-std=gnu11", "-O1", "-w", *includes, "wrapper.c"], ["model.c"]):
                jobs.append(running.enter_context(_start([*common, "-c", *arguments], folder)))
                running.callback(jobs[-1].kill)
            for job in jobs:
                _finish(job)
            _finish(_start([*common, *shared, "model.o", "wrapper.o", "-lm", "-o", "module.so"], folder))
            return Binary(name, (folder / "module.so").read_bytes(), platform_tag(), cpu_features())
    except OSError as error:
        raise BuildError(f"cannot build in the temporary folder: {error}") from None
