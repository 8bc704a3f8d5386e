"""Options that take NAME=VALUE."""

from collections.abc import Iterable

from ..runtime.errors import ArgumentError


def assignments(items: Iterable[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not name:
            raise ArgumentError(f"{flag} takes NAME=VALUE, not {item!r}")
        if name in found:
            raise ArgumentError(f"{flag} gives {name} twice")
        found[name] = value
    return found
