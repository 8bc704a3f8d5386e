"""Assembles the extension module from a model's C and cffi's wrapper."""

import hashlib
import io
import re
import sys
import sysconfig

from ...runtime.artifact import with_prefix
from ...runtime.binary import PREFIX, Binary, platform_tag
from .probe import probe
from .running import build_folder, run, run_side_by_side
from .toolchain import Toolchain


def build_binary(toolchain: Toolchain, header: str, source: str) -> Binary:
    """Build an extension module in cffi's API mode. The model and cffi's wrapper compile side by side."""
    target = probe(toolchain)
    name = "_kampen_" + hashlib.sha256((toolchain.identity + header + source).encode()).hexdigest()[:32]
    header, source = with_prefix(header, PREFIX), with_prefix(source, PREFIX)
    common = [*target.command, "-fPIC", "-fvisibility=hidden", f"-D{PREFIX.upper()}_INTERNAL"]
    includes = [f"-I{sysconfig.get_path(kind)}" for kind in ("include", "platinclude")]
    shared = ["-bundle", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-shared"]
    with build_folder({f"{PREFIX}.h": header, "model.c": source, "wrapper.c": _wrapper(name, header)}) as folder:
        run_side_by_side(
            [[*common, "-c", "-std=gnu11", "-O1", "-w", *includes, "wrapper.c"], [*common, "-c", "model.c"]], folder
        )
        run([*common, *shared, "model.o", "wrapper.o", "-lm", "-o", "module.so"], folder)
        return Binary(name, (folder / "module.so").read_bytes(), platform_tag(), target.features)


def _wrapper(name: str, header: str) -> str:
    import cffi

    ffi, wrapper = cffi.FFI(), io.StringIO()
    ffi.cdef(_declarations(header))
    ffi.set_source(name, f'#include <stddef.h>\n#include "{PREFIX}.h"', compiler_verbose=False)
    ffi.emit_c_code(wrapper)  # type: ignore[arg-type]
    return wrapper.getvalue()


def _declarations(header: str) -> str:
    """What cffi needs to know, cut from the header so that the two cannot drift apart."""
    shared = header.partition("the same for every model ---- */")[2].partition("/* ---- End of")[0]
    return re.sub(r"(?m)^#.*$", "", shared)
