"""The hand-written modules of `templates/numerics`, joined for a single C file."""

import functools
import posixpath
import re
from dataclasses import dataclass
from importlib import resources

from ... import templates

STAGES = (
    "base",
    "linalg",
    "steady",
    "expansion",
    "spectra",
    "interface",
    "simulation",
    "course",
    "gradient",
    "likelihood",
)
_INCLUDE = re.compile(r'(?m)^#include "([^"]+)"\n')
_GUARD = re.compile(r"(?s)#ifndef KAMPEN_\w+_H\n#define KAMPEN_\w+_H\n(.*)#endif\n$")


@dataclass(frozen=True)
class Engine:
    """Both go by stage."""

    declarations: dict[str, str]  # the headers, each after those that it includes
    bodies: dict[str, str]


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


def _visit(header: str, found: dict[str, None]) -> None:
    if header not in found:
        for included in _includes(header):
            _visit(included, found)
        found[header] = None


@functools.cache
def engine_for(*roots: str) -> Engine:
    """These headers, and all the modules that they need."""
    headers: dict[str, None] = {}
    sources, pending = set[str](), list(roots)
    while pending:
        _visit(pending.pop(0), headers)
        for source in sorted({header.removesuffix(".h") + ".c" for header in headers} - sources):
            if _exists(source):
                sources.add(source)
                pending += _includes(source)
    ordered: dict[str, None] = {}
    for header in sorted(
        headers, key=lambda path: (_rank(path), path)
    ):  # so that the order does not depend on the roots
        _visit(header, ordered)
    return Engine(_by_stage(list(ordered)), _by_stage(sorted(sources)))


def _rank(path: str) -> int:
    stage = posixpath.dirname(path)
    return STAGES.index(stage) if stage in STAGES else len(STAGES)


def _by_stage(paths: list[str]) -> dict[str, str]:
    stages = dict.fromkeys(map(posixpath.dirname, sorted(paths, key=_rank)))
    grouped = {stage: [path for path in paths if posixpath.dirname(path) == stage] for stage in stages}
    return {stage: "\n".join(map(pasted, own)) for stage, own in grouped.items()}
