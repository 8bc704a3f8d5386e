"""Numbers and users' text as C, and the Jinja environment that lays them out."""

import functools
import math
import re
import textwrap
from collections.abc import Iterable
from importlib import resources

import jinja2

from ... import templates
from ..sections import heading

_LINE = 116


def number(value: float) -> str:
    """A literal that reads back as the same double."""
    if math.isnan(value):
        return "NAN"
    return repr(float(value)).replace("inf", "HUGE_VAL")


def comment(text: str) -> str:
    """Text that cannot end a comment, continue a line, form a trigraph or be taken for a placeholder."""
    plain = " ".join(text.replace("Ω", "size").split()).encode("ascii", "replace").decode()
    plain = re.sub(r"[^\x20-\x7e]|[\\@]", "?", plain)
    return re.sub(
        r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", textwrap.shorten(plain, 2000) if len(plain) > 2000 else plain
    )


def string_literal(text: str) -> str:
    return '"' + "".join(chr(b) if re.match(rb"[\w .()]", bytes([b])) else f"\\{b:03o}" for b in text.encode()) + '"'


def braces(value: object) -> str:
    return "{" + ", ".join(map(braces, value)) + "}" if isinstance(value, tuple | list) else str(value)


def rows(items: Iterable[object], if_empty: str) -> str:
    """The inside of an array's initialiser. C has no empty arrays, hence `if_empty`."""
    lines = [""]
    for item in [str(item) for item in items] or [if_empty]:
        if lines[-1] and len(lines[-1]) + len(item) > 110:
            lines.append("")
        lines[-1] += f" {item},"
    return "\n".join("   " + line for line in lines)


def int_table(name: str, values: list[int]) -> str:
    line = f"static const int {name}[] = {braces(values or [0])};"
    return line if len(line) <= _LINE else f"static const int {name}[] = {{\n{rows(values, '0')}\n}};"


def conjunction(names: Iterable[str]) -> str:
    return textwrap.fill(
        " && ".join(f"AGREES({name})" for name in names), _LINE, initial_indent="    ", subsequent_indent="    "
    )


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (resources.files(templates) / name).read_text(encoding="utf-8")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(number=number, comment=comment, text=string_literal, braces=braces, rows=rows)
    environment.filters.update(conjunction=conjunction)
    environment.globals.update(heading=heading, int_table=int_table)
    return environment


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)
