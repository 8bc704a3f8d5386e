"""Finding what a user means by a name, and the errors for names that a model does not have."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import NoReturn

from .errors import ArgumentError


class Names(dict[str, int]):
    """The position of each id. The name that a file gives beside an id serves too, if it is unique.

    `reasons` says why an id that the model does have cannot be used here.
    """

    def __init__(
        self, kind: str, ids: Iterable[str], labels: Mapping[str, str], reasons: Mapping[str, str] | None = None
    ) -> None:
        self.ids, self._kind, self._reasons = list(ids), kind, reasons or {}
        super().__init__({name: i for i, name in enumerate(self.ids)})
        self._labelled: dict[str, list[str]] = {}
        for name in (*self.ids, *self._reasons):
            if name in labels:
                self._labelled.setdefault(labels[name], []).append(name)

    def id_of(self, name: str) -> str:
        return self.ids[self[name]]

    def spellings(self) -> list[str]:
        """All that a user may mean something by."""
        return [*self.ids, *self._reasons, *self._labelled]

    def __missing__(self, name: str) -> int:
        if name in self._reasons:
            raise ArgumentError(self._reasons[name])
        meant = self._labelled.get(name, [])
        if len(meant) > 1:
            raise ArgumentError(f"the name {name!r} belongs to each of {', '.join(meant[:12])}; give one of these ids")
        if not meant:
            raise unknown_name(self._kind, name, [*self, *self._labelled])
        return self[meant[0]]


def output_names(ids: Iterable[str], labels: Mapping[str, str], not_outputs: Mapping[str, str]) -> Names:
    """What results can be asked for. `not_outputs` says why not for the others."""
    refused = {name: f"cannot give results for {name}: {why}" for name, why in not_outputs.items()}
    return Names("species", ids, labels, refused)


def first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


class _NotAnAttribute(ArgumentError, AttributeError):
    pass


def refuse_assignment(name: str, value: object) -> NoReturn:
    """Other simulators set a parameter by assigning to the model. Here that would change no result."""
    shown = value if isinstance(value, int | float) else "..."
    how = f"size={shown}" if name == "size" else f"params={{{name!r}: {shown}}}"
    raise _NotAnAttribute(f"assigning to {name} would change no result; give it with each call, as in mean({how})")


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
