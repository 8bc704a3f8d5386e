"""Assembles the extension module from a model's own C, the engine, and cffi's wrapper."""

import functools
import io
import re
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from ...runtime.artifact import with_prefix
from ...runtime.binary import PREFIX, Binary, platform_tag
from ..sections import translation_units
from .objects import SharedObject, find_object, keep_object, key_of
from .probe import probe
from .running import build_folder, run, run_side_by_side
from .toolchain import Toolchain

_WRAPPER = "_kampen_wrapper"
# Python looks for a function with the module's own name. The wrapper's is hidden, so that no other module's is called.
_ENTRY = f"""
__attribute__((visibility("hidden"))) void *PyInit_{_WRAPPER}(void);
__attribute__((visibility("default"))) void *PyInit_%s(void) {{ return PyInit_{_WRAPPER}(); }}
"""


def build_binary(toolchain: Toolchain, header: str, source: str, cache: Path | None = None) -> Binary:
    """Build an extension module in cffi's API mode. Only the model's own C is new to the compiler."""
    target = probe(toolchain)
    name = "_kampen_" + key_of(toolchain.identity, header, source)[:32]
    header, units = with_prefix(header, PREFIX), translation_units(with_prefix(source, PREFIX))
    common = [*target.command, "-fPIC", "-fvisibility=hidden", f"-D{PREFIX.upper()}_INTERNAL", "-DSHARED=extern"]
    shared = [_wrapper_object(toolchain, header)]
    shared += [
        SharedObject(key_of(toolchain.identity, unit), (), functools.partial(str, unit)) for unit in units.engine
    ]
    found = {item.key: content for item in shared if (content := find_object(item.key, cache))}
    missing = [item for item in shared if item.key not in found]
    files = {f"{PREFIX}.h": header, "model.c": units.own + _ENTRY % name}
    with build_folder(files | {f"{item.key}.c": item.source() for item in missing}) as folder:
        own = [*common, *(target.quick if units.engine else ()), "-c", "model.c"]
        run_side_by_side([*([*common, *item.flags, "-c", f"{item.key}.c"] for item in missing), own], folder)
        for item in missing:
            keep_object(item.key, (folder / f"{item.key}.o").read_bytes(), cache)
        for key, content in found.items():
            (folder / f"{key}.o").write_bytes(content)
        kind = ["-bundle", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-shared"]
        run([*common, *kind, "model.o", *(f"{item.key}.o" for item in shared), "-lm", "-o", "module.so"], folder)
        return Binary(name, (folder / "module.so").read_bytes(), platform_tag(), target.features)


def _wrapper_object(toolchain: Toolchain, header: str) -> SharedObject:
    """What cffi needs to know is cut from the header, so that the two cannot drift apart."""
    declarations = header.partition("the same for every model ---- */")[2].partition("/* ---- End of")[0]
    includes = [f"-I{sysconfig.get_path(kind)}" for kind in ("include", "platinclude")]
    key = key_of(toolchain.identity, metadata.version("cffi"), *includes, declarations)
    return SharedObject(key, ("-std=gnu11", "-O1", "-w", *includes), functools.partial(_wrapper, declarations))


def _wrapper(declarations: str) -> str:
    import cffi

    ffi, wrapper = cffi.FFI(), io.StringIO()
    ffi.cdef(re.sub(r"(?m)^#.*$", "", declarations))
    ffi.set_source(_WRAPPER, f"#include <stddef.h>\n{declarations}", compiler_verbose=False)
    ffi.emit_c_code(wrapper)  # type: ignore[arg-type]
    return wrapper.getvalue()
