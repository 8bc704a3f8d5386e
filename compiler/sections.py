"""How a generated C file is divided, so that its engine can be compiled once for all networks."""

import re
from typing import NamedTuple

_HEADING = re.compile(r"(?m)^/\* ======== (.+) ======== \*/$")


class Units(NamedTuple):
    own: str
    engine: list[str]  # the same for every network


def heading(name: str) -> str:
    return f"/* ======== {name} ======== */"


def translation_units(source: str) -> Units:
    """A file without headings, as the first release made them, is one unit."""
    _, *rest = _HEADING.split(source)
    if not rest:
        return Units(source, [])
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    declarations, up_to = "", {}
    for name in [name for name in sections if name.startswith("Declarations")]:
        up_to[name.replace("Declarations", "Engine")] = declarations = declarations + sections.pop(name)
    own = sections.pop(next(iter(sections)))
    # A stage gets no later one's declarations, so that all the parts of a model share its object file.
    return Units(declarations + own, [up_to.get(name, declarations) + body for name, body in sections.items()])
