"""Gradients: what they can be taken along, the calls into a model's gradient part, and its errors."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from .arguments import SIZE, Parameters, Sets
from .artifact import Artifact
from .errors import ArgumentError
from .kernel import Flags, Kernel, Request

Wrt: TypeAlias = str | Sequence[str]

_NAMES_OF_SIZE = ("size", "Ω")
_ROOM = 8  # workspaces are made for a multiple of so many directions
_MOST_REQUESTS = 1000


def places_of(wrt: Wrt, parameters: Parameters) -> list[int]:
    """A parameter that is itself called size hides the first name of the size."""
    if not isinstance(wrt, Iterable) or isinstance(wrt, set | frozenset):
        raise ArgumentError(f"wrt must be a name or a list of names, not {wrt!r}")
    own = parameters.spellings()
    return [
        SIZE if isinstance(name, str) and name in _NAMES_OF_SIZE and name not in own else parameters[name]
        for name in ([wrt] if isinstance(wrt, str) else wrt)
    ]


def room_for(directions: int) -> int:
    return max(-(-directions // _ROOM) * _ROOM, 1) if directions > 2 else 2


def to_last_axis(values: Any, axis: int, wrt: Wrt) -> Any:
    """A single name drops the axis."""
    return (
        values.take(0, axis)
        if isinstance(wrt, str)
        else values.transpose(*range(axis), *range(axis + 1, values.ndim), axis)
    )


def missing_derivative(status: str, parameter: str | None, species: str | None, reaction: str | None) -> str | None:
    """Why there is none, if that is what the status says."""
    start = f"there is no derivative with respect to {parameter}" if parameter else "there is no derivative"
    if status == "WHOLE_NUMBER":
        return (
            f"{start}, since it is a stoichiometry of reaction {reaction}, and molecules are whole; for the mean of a "
            "random burst, compile with bursts= or --burst"
        )
    if status == "MOVING_SWITCH":
        return (
            f"{start}, since it moves a switch or an event that lies exactly on time 0, on a time that was asked for, "
            "or on another switch; shift that time or the parameter a little"
        )
    if status != "NO_DERIVATIVE":
        return None
    if species:
        return f"{start}, since it brings in {species}, whose absence is not a stable and smooth steady state"
    if not parameter:
        return f"{start}, since the rate equations cross a place where the law of reaction {reaction} changes branch"
    place = f"the law of reaction {reaction}" if reaction else "a formula of the model, or its steady state,"
    return f"{start}, since {place} has a kink, a jump or an infinite slope along it"


class Gradients:
    def __init__(self, part: Artifact) -> None:
        self._part = part
        self._kernels: dict[int, Kernel] = {}
        self._requests: dict[tuple[Any, ...], tuple[Kernel, Request, Request]] = {}

    def kernel_and_request(self, checked: Request, wrt: Wrt, parameters: Parameters) -> tuple[Kernel, Request]:
        key = id(checked), *((wrt,) if isinstance(wrt, str) else wrt if isinstance(wrt, list | tuple) else [object()])
        try:
            return self._requests[key][:2]
        except (KeyError, TypeError):
            places = places_of(wrt, parameters)
        if (room := room_for(len(places))) not in self._kernels:
            assert self._part.binary is not None
            self._kernels[room] = Kernel(self._part.binary, self._part.description, room)
        if len(self._requests) > _MOST_REQUESTS:
            self._requests.clear()
        kernel = self._kernels[room]
        self._requests[key] = found = kernel, kernel.request_like(checked, places), checked  # which keeps its id
        return found[:2]


def refuse_missing(
    kernel: Kernel, flags: Flags, about: dict[str, Any], sets: Sets, again: Callable[[int], Any]
) -> None:
    """Raises the error of the first set that failed, if that has values and no derivative. `again` gives the diagnosis
    of one set."""
    status = min(flags.statuses, key=flags.statuses.__getitem__)
    if not missing_derivative(kernel.status_names[status], None, None, None):
        return
    first, free = flags.statuses[status][0], [p["name"] for p in about["parameters"] if not p["is_fixed"]]
    found = flags.diagnosis or again(first)
    cause = missing_derivative(
        kernel.status_names[status],
        free[found.parameter] if found.parameter >= 0 else None,
        about["outputs"][found.species]["name"] if found.species >= 0 else None,
        about["channels"][found.reaction]["name"] if found.reaction >= 0 else None,
    )
    raise ArgumentError(sets.failure(str(cause), first, sum(count for _, count in flags.statuses.values())))
