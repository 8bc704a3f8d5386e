"""The Taylor coefficients of the propensities, from which every vertex is made."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Vertex(NamedTuple):
    """Σ over channels of `lower` factors of the jump, times `upper` derivatives of the Ω^-part of the propensity."""

    lower: int
    upper: int
    part: int

    @property
    def weight(self) -> int:
        """The vertex carries Ω^(-weight/2)."""
        return self.lower + self.upper - 2 + 2 * self.part


def highest_derivative(order: int, points: int, part: int) -> int:
    """The most upper legs that a vertex from the Ω^-part of a propensity can have."""
    return points - 1 + 2 * (order - part)


def partial_derivatives(
    function: T, degree: int, slopes: Callable[[T, int], Iterable[tuple[int, T]]]
) -> Iterator[tuple[tuple[int, ...], T]]:
    """Yield (ascending indices, derivative) up to a degree, the function itself first.

    `slopes(f, first)` gives the nonzero derivatives of f along the directions from `first` on.
    """
    level: list[tuple[tuple[int, ...], T]] = [((), function)]
    yield from level
    for _ in range(degree):
        previous, level = level, []
        for indices, value in previous:
            for i, slope in slopes(value, indices[-1] if indices else 0):
                level.append(((*indices, i), slope))
                yield level[-1]
