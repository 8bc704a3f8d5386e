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
    declarations, own, *engine = rest[1::2]
    return Units(declarations + own, [declarations + body for body in engine])
