"""The hand-written modules of `templates/numerics`, joined for a single C file."""

import functools
import posixpath
import re
from dataclasses import dataclass
from importlib import resources

from ... import templates

STAGES = ("base", "linalg", "steady", "expansion", "spectra", "interface", "simulation", "course")
_INCLUDE = re.compile(r'(?m)^#include "([^"]+)"\n')
_GUARD = re.compile(r"(?s)#ifndef KAMPEN_\w+_H\n#define KAMPEN_\w+_H\n(.*)#endif\n$")


@dataclass(frozen=True)
class Engine:
    declarations: str  # the headers, each after those that it includes
    bodies: dict[str, str]  # by stage


@functools.cache
def _read(path: str) -> str:
    return (resources.files(templates) / "numerics" / path).read_text(encoding="utf-8")


def _exists(path: str) -> bool:
    return (resources.files(templates) / "numerics" / path).is_file()


def _includes(path: str) -> list[str]:
    return [posixpath.normpath(f"{posixpath.dirname(path)}/{name}") for name in _INCLUDE.findall(_read(path))]


def pasted(path: str) -> str:
    body = _GUARD.sub(r"\1", _INCLUDE.sub("", _read(path)))
    return f"/* ---- {path} ---- */\n\n" + re.sub(r"\n{3,}", "\n\n", body).strip() + "\n"


@functools.cache
def engine_for(*roots: str) -> Engine:
    """These headers, and all the modules that they need."""
    headers: dict[str, None] = {}

    def visit(header: str) -> None:
        if header not in headers:
            for included in _includes(header):
                visit(included)
            headers[header] = None

    sources, pending = set[str](), list(roots)
    while pending:
        visit(pending.pop(0))
        for source in sorted({header.removesuffix(".h") + ".c" for header in headers} - sources):
            if _exists(source):
                sources.add(source)
                pending += _includes(source)
    stages = dict.fromkeys([*STAGES, *sorted(map(posixpath.dirname, sources))])
    by_stage = {stage: sorted(source for source in sources if posixpath.dirname(source) == stage) for stage in stages}
    return Engine(
        "\n".join(map(pasted, headers)), {stage: "\n".join(map(pasted, own)) for stage, own in by_stage.items() if own}
    )
