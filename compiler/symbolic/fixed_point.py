"""A network at its steady state, in independent species, with every quantity a ratio of polynomials."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .linear import Inverse
from .ratios import Ratio, Ring

Index: TypeAlias = tuple[int, ...]
Symmetric: TypeAlias = dict[Index, Ratio]  # the nonzero entries of a symmetric tensor, by ascending index


@dataclass(frozen=True)
class ChannelSeries:
    jump: dict[int, Ratio]
    derivatives: dict[tuple[int, Index], Ratio]  # by the power of 1/Ω and ascending index; zeros are left out


def accumulate(tensor: Symmetric, index: Iterable[int], value: Ratio) -> None:
    key = tuple(sorted(index))
    tensor[key] = tensor[key] + value if key in tensor else value


class FixedPoint:
    def __init__(self, ring: Ring, species: int, channels: Sequence[ChannelSeries]) -> None:
        self.ring = ring
        self.species = species
        self.channels = channels
        self.jacobian: list[dict[int, Ratio]] = [{} for _ in range(species)]
        for channel in channels:
            for (a, jump), b in itertools.product(channel.jump.items(), range(species)):
                if slope := channel.derivatives.get((0, (b,))):
                    self.jacobian[a][b] = ring.cancel(self.jacobian[a].get(b, ring.constant(0)) + jump * slope)
        self._inverses: list[tuple[int, Ratio, Inverse]] = []

    def indices(self, rank: int) -> list[Index]:
        return list(itertools.combinations_with_replacement(range(self.species), rank))

    def resolvent(self, rank: int, shift: Ratio) -> Inverse:
        """The inverse of shift - J⊕..⊕J on symmetric tensors."""
        for known_rank, known_shift, inverse in self._inverses:
            if known_rank == rank and known_shift.top == shift.top:
                return inverse
        self._inverses.append((rank, shift, Inverse(self.ring, self.kronecker_rows(rank, shift))))
        return self._inverses[-1][2]

    def kronecker_rows(self, rank: int, shift: Ratio) -> list[dict[int, Ratio]]:
        position = {index: i for i, index in enumerate(self.indices(rank))}
        rows = []
        for index in position:
            row = {index: shift}
            for axis, a in enumerate(index):
                for b, entry in self.jacobian[a].items():
                    accumulate(row, (*index[:axis], b, *index[axis + 1 :]), -entry)
            rows.append({position[column]: entry for column, entry in row.items()})
        return rows

    def name(self, stem: str, index: Index, value: Ratio) -> Ratio:
        """Offers an intermediate result a name, which the compact form takes up."""
        return value

    def conjugate(self, value: Ratio) -> Ratio:
        return value.conjugate()

    def propagator(self, s: Ratio) -> list[list[Ratio]]:
        """The columns of F = (s - J)⁻¹."""
        every = range(self.species)
        return [self.resolvent(1, s).solve([self.ring.constant(int(a == b)) for a in every]) for b in every]

    def solve(self, rank: int, shift: Ratio, right: Symmetric, stem: str) -> Symmetric:
        """`stem` is what the solution is called."""
        if not any(right.values()):
            return {}
        indices, zero = self.indices(rank), self.ring.constant(0)
        solution = self.resolvent(rank, shift).solve([self.ring.cancel(right.get(index, zero)) for index in indices])
        return {index: value for index, value in zip(indices, solution, strict=True) if value}
