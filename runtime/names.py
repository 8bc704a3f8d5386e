"""The error for a name that a model does not have."""

import difflib
from collections.abc import Iterable

from .errors import ArgumentError


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ArgumentError:
    """An error that offers the nearest names, or else the first few."""
    if not isinstance(name, str):
        return ArgumentError(f"a {kind} goes by its name as text, not by a {type(name).__name__}")
    names, typed = list(known), str(name).lower()

    def likeness(candidate: str) -> float:
        forms = (candidate.lower(), candidate.lower().rpartition(".")[2])
        return max(difflib.SequenceMatcher(None, typed, form).ratio() for form in forms)

    nearest = sorted((candidate for candidate in names if likeness(candidate) >= 0.5), key=likeness, reverse=True)
    if nearest:
        hint = f"did you mean {', '.join(nearest[:4])}?"
    else:
        hint = f"the model has {', '.join(names[:12]) or 'none'}{', ...' * (len(names) > 12)}"
    return ArgumentError(f"unknown {kind} {name!r}; {hint}")
