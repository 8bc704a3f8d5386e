"""`kampen.export`: a model's C, with what it takes to build it into other software."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack

from .compiler.emit.text import render
from .compiler.options import Options
from .model import (
    Distribution,
    Method,
    Model,
    PathLike,
    Propensities,
    Source,
    as_names,
    as_network,
    as_reactions,
    is_saved,
)
from .parts import generate_part
from .runtime.artifact import ASSUMED_MOLE, Artifact, read_artifact, with_prefix
from .runtime.atomic import replacing
from .runtime.diagnosis import warn
from .runtime.errors import ArgumentError, ModelWarning
from .runtime.model import core_of

# As file or target names, these would shadow something that a build needs.
_RESERVED = (
    "example m c all clean test install help package math float string stddef stdio stdlib stdint limits features"
)
_COMMENT = {".c": "/* {} */", ".h": "/* {} */", ".txt": "# {}", ".pc": "# {}", ".md": "<!-- {} -->"}


class CompileOptions(TypedDict, total=False):
    order: int
    points: int
    method: Method
    fixed: Iterable[str]
    propensities: Propensities
    reversible: Iterable[str]
    bursts: Mapping[str, Distribution] | None


def export(
    source: "Source | Model",
    directory: PathLike,
    name: str | None = None,
    **options: Unpack[CompileOptions],
) -> list[Path]:
    """Write NAME.h, NAME.c, CMakeLists.txt, NAME.pc, example.c and README.md, and return their paths.

    `name` prefixes every C symbol; the default comes from the model's name. The options are those of
    `compile`. No C compiler is needed. If any of the files exists and is not an unedited export of the same name,
    nothing is written.
    """
    artifact = _artifact(source, options)
    if name is None:
        name = "_".join(re.findall(r"[a-z0-9]+", artifact.description["name"].lower()))[:40]
        name = name if _objection(name, artifact) is None else f"model_{name}".rstrip("_")
    if objection := _objection(name, artifact):
        raise ArgumentError(f"{name!r} cannot be the name of an export: {objection}")
    if artifact.description.get("size_origin") == ASSUMED_MOLE:
        warn(f"{ASSUMED_MOLE}, so the export's default size is Avogadro's number", ModelWarning)
    context = {"name": name, "order": artifact.description["order"]}
    contents = {
        f"{name}.h": with_prefix(artifact.header, name),
        f"{name}.c": _source(artifact, name),
        f"{name}.pc": render("export/package.pc.j2", **context),
        **{file: render(f"export/{file}.j2", **context) for file in ("CMakeLists.txt", "README.md")},
        "example.c": render(f"export/{'timed_' * bool(artifact.description.get('timed'))}example.c.j2", **context),
    }
    folder = Path(directory)
    if foreign := [file for file in contents if not _is_ours(folder / file, name)]:
        raise ArgumentError(
            f"nothing was exported, because {folder} holds {', '.join(foreign)}, which an export of {name} did not "
            "write or which was edited since; choose another folder, or move those files"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in contents.items():
        with replacing(folder / file) as temporary:
            temporary.write_bytes(_sealed(text.encode(), file, name))
    return [folder / file for file in contents]


def _artifact(source: "Source | Model", given: CompileOptions) -> Artifact:
    named: dict[str, Any] = {**given, "fixed": as_names(given.get("fixed"))}
    named["reversible"] = as_reactions(given.get("reversible"))
    options = Options(**named)
    if isinstance(source, Model) or (isinstance(source, str | os.PathLike) and is_saved(source)):
        artifact = core_of(source).artifact if isinstance(source, Model) else read_artifact(source)
        own = vars(Options.of(artifact.description))
        if differing := [key for key in given if getattr(options, key) not in (own[key], "auto")]:
            raise ArgumentError(
                f"the model was compiled with {differing[0]}={own[differing[0]]!r}; export its model file "
                "to change that"
            )
        return artifact if artifact.network is None else artifact.parts.get("whole") or generate_part(artifact, "whole")
    from .compiler.driver import generate_whole

    artifact = generate_whole(as_network(source), options)
    for remark in artifact.description["remarks"]:
        warn(remark, ModelWarning)
    return artifact


def _objection(name: str, artifact: Artifact) -> str | None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name):
        return "use ASCII letters, digits and _, with a letter first"
    if name.lower() in _RESERVED.split():
        return "builds already use it for something else"
    clashes = _clashes(artifact.header, name)
    return f"the header already has a {min(clashes)} of its own" if clashes else None


def _clashes(code: str, name: str) -> set[str]:
    """The identifiers that are also what the prefix makes of another."""
    words = set(re.findall(r"[@\w]+", re.sub(r"(?s)/\*.*?\*/|\"[^\"\n]*\"", " ", code)))
    return words.intersection(with_prefix(word, name) for word in words if "@" in word)


def _source(artifact: Artifact, name: str) -> str:
    """A private name gives way to an exported one, as switch_species does for a model called switch."""
    clashes = _clashes(artifact.header + artifact.source, name)
    renamed = re.sub(r'"[^"\n]*"|[@\w]+', lambda word: word[0] + "_" * (word[0] in clashes), artifact.source)
    return with_prefix(renamed, name)


def _sealed(content: bytes, file: str, name: str) -> bytes:
    checksum = hashlib.sha256(name.encode() + b"\0" + content).hexdigest()[:32]
    return content + (_COMMENT[Path(file).suffix].format(f"kampen export {checksum}") + "\n").encode()


def _is_ours(path: Path, name: str) -> bool:
    if path.is_symlink() or not path.is_file():
        return not os.path.lexists(path)
    content = path.read_bytes()
    return content == _sealed(b"".join(content.splitlines(keepends=True)[:-1]), path.name, name)
