"""The sum of all diagrams, as a recursion on cumulant tensors. docs/method.md derives it.

K(rank, order, legs) is term `order` of the joint cumulant of `rank` copies of the state now, and of the external
legs in `legs` at earlier times. Its latest event is either a vertex, which joins some earlier cumulants, or one of
the legs. Between that event and now it evolves with the Kronecker sum of the Jacobian.
"""

import math
from collections import Counter
from collections.abc import Iterator, Set
from fractions import Fraction
from typing import NamedTuple

from .program import Attachment, Contraction, Tensor, Term
from .vertices import Vertex


class _Block(NamedTuple):
    """An earlier cumulant that a vertex takes in."""

    legs: int
    contracted: int
    free: int
    order: int


class Recursion:
    """Builds each tensor once. `derivatives` holds the (part, degree) pairs for which a network has any."""

    def __init__(self, derivatives: Set[tuple[int, int]]) -> None:
        self._derivatives = sorted(derivatives)
        self._tensors: dict[tuple[int, int, int], Tensor | None] = {}

    def equal_times(self, points: int, order: int) -> Tensor | None:
        """A term of the cumulant at one time; None if it is zero."""
        return None if (points, order) == (1, 0) else self._tensor(points, order, 0)

    def latest_leg(self, points: int, order: int) -> Tensor | None:
        """A term of the cumulant of the state now with `points` - 1 earlier legs; None if it is zero."""
        return self._tensor(1, order, 2 ** (points - 1) - 1)

    def _tensor(self, rank: int, order: int, legs: int) -> Tensor | None:
        key = rank, order, legs
        if key not in self._tensors:
            terms: list[Term] = []
            for leg in range(legs.bit_length()):
                if legs >> leg & 1 and (source := self._tensor(rank + 1, order, legs ^ 1 << leg)):
                    terms.append(Attachment(source, leg))
            terms += self._contractions(rank, order, legs)
            self._tensors[key] = Tensor(rank, legs, terms, order, is_symmetric=True) if terms else None
        return self._tensors[key]

    def _contractions(self, rank: int, order: int, legs: int) -> Iterator[Contraction]:
        itself = (_Block(legs, 1, rank - 1, order),)  # with the Jacobian as its vertex, this is the left-hand side
        for part, upper in self._derivatives:
            for lower in range(1, rank + 1):
                for blocks in _block_sets(legs, upper, rank - lower, order - part, None):
                    if (lower, part, blocks) == (1, 0, itself):
                        continue
                    tensors = [self._tensor(b.contracted + b.free, b.order, b.legs) for b in blocks]
                    factors = [(tensor, b.contracted) for tensor, b in zip(tensors, blocks, strict=True) if tensor]
                    if len(factors) == len(blocks):
                        yield Contraction(_weight(rank, lower, blocks), Vertex(lower, upper, part), tuple(factors))


def _block_sets(legs: int, upper: int, free: int, order: int, least: _Block | None) -> Iterator[tuple[_Block, ...]]:
    """Each way to share out the legs, upper legs, free axes and powers of 1/Ω, as an ascending tuple of blocks."""
    if upper == 0:
        if legs == free == order == 0:
            yield ()
        return
    if upper > legs.bit_count() + free + 2 * order:  # a block has at most that many upper legs for what it uses up
        return
    for own_legs in _subsets(legs):
        if least and own_legs < least.legs:
            continue
        for contracted in range(1, min(upper, order + 1) + 1):
            for own_free in range(free + 1):
                for own_order in range(order - contracted + 2):
                    block = _Block(own_legs, contracted, own_free, own_order)
                    if block == (0, 1, 0, 0) or (least and block < least):  # the first is the steady state itself
                        continue
                    left = order - own_order - (contracted - 1)
                    for others in _block_sets(legs ^ own_legs, upper - contracted, free - own_free, left, block):
                        yield block, *others


def _subsets(bits: int) -> Iterator[int]:
    subset = 0
    while True:
        yield subset
        subset = (subset - bits) & bits
        if not subset:
            return


def _weight(rank: int, lower: int, blocks: tuple[_Block, ...]) -> Fraction:
    symmetries = [lower, *Counter(blocks).values(), *(n for block in blocks for n in (block.contracted, block.free))]
    return Fraction(math.factorial(rank), math.prod(map(math.factorial, symmetries)))
