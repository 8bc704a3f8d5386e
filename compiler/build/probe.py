"""Tries the compiler on a few lines before a build: which flags it takes, and what code it makes with them."""

import dataclasses
import functools
import re
from dataclasses import dataclass
from pathlib import Path

from ...runtime.binary import cpu_features
from ...runtime.errors import BuildError
from .instructions import lacking_features, needed_features
from .running import ask, build_folder, run
from .safe_maths import WITNESS_SOURCE, refuse_unsafe_compiler
from .toolchain import Toolchain

_QUICK_GCC = ("-O1", "-fexpensive-optimizations", "-fno-tree-vectorize")  # the second fuses products with sums


@dataclass(frozen=True)
class Target:
    command: tuple[str, ...]  # the compiler, with flags that it accepts
    features: tuple[str, ...]  # what its code needs of a CPU
    quick: tuple[str, ...]  # further flags for straight-line code, which gains nothing from the slower passes


@functools.cache
def probe(toolchain: Toolchain) -> Target:
    with build_folder({"probe.c": WITNESS_SOURCE}) as folder:
        if not _compiles(toolchain, folder):
            toolchain = _without_rejected_tuning(toolchain, folder)
        command = (*toolchain.command, *toolchain.flags)
        macros = dict(re.findall(r"(?m)^#define (\w+) (.*)", ask([*command, "-dM", "-E", "probe.c"], folder)))
        refuse_unsafe_compiler(macros, (folder / "probe.o").read_bytes())
    chosen = [flag for flag in (*toolchain.command, *toolchain.user_flags) if flag.startswith("-m")]
    if chosen and (lacking := lacking_features(macros, cpu_features())):
        raise BuildError(
            f"CC or CFLAGS holds {' '.join(chosen)}, but this CPU lacks {', '.join(lacking)}, so the model would crash"
        )
    is_gcc = "__GNUC__" in macros and not {"__clang__", "__INTEL_COMPILER", "__NVCOMPILER"} & set(macros)
    is_free = not any(flag.startswith("-O") for flag in (*toolchain.command, *toolchain.user_flags))
    return Target(command, needed_features(macros, cpu_features()), _QUICK_GCC if is_gcc and is_free else ())


def _without_rejected_tuning(toolchain: Toolchain, folder: Path) -> Toolchain:
    accepted = dataclasses.replace(toolchain, tuning=())
    _compile(accepted, folder)  # a failure here is not of our making, and is the one to report
    for flag in toolchain.tuning:
        trial = dataclasses.replace(accepted, tuning=(*accepted.tuning, flag))
        if _compiles(trial, folder):
            accepted = trial
    _compile(accepted, folder)  # a failed trial may have removed the object file
    return accepted


def _compiles(toolchain: Toolchain, folder: Path) -> bool:
    try:
        _compile(toolchain, folder)
    except BuildError:
        return False
    return True


def _compile(toolchain: Toolchain, folder: Path) -> None:
    run([*toolchain.command, *toolchain.flags, "-c", "probe.c"], folder)
