"""Runs the recursion's program on ratios of polynomials, as the C runs it on numbers."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from ..expansion.program import Attachment, Contraction, Tensor
from .fixed_point import ChannelSeries, FixedPoint, Index, Symmetric, accumulate
from .ratios import Ratio


class Interpreter:
    """A symmetric outer product is a product of polynomials, so sums are formed on the coefficients of
    T(p) = T_a..b p_a .. p_b, which are the entries times the number of orders of their index."""

    def __init__(self, point: FixedPoint) -> None:
        self._point = point
        self._static: dict[Tensor, Symmetric] = {}
        self._dynamic: dict[Tensor, Symmetric] = {}
        self._legs: Sequence[Sequence[Ratio]] = ()
        self._shifts: Sequence[Ratio] = ()

    def set_legs(self, legs: Sequence[Sequence[Ratio]], shifts: Sequence[Ratio]) -> None:
        """Each leg's weights on the independent species, and -i times its frequency."""
        self._legs, self._shifts, self._dynamic = legs, shifts, {}

    def value(self, tensor: Tensor | None) -> Symmetric:
        if tensor is None:
            return {}
        known = self._dynamic if tensor.legs else self._static
        if tensor not in known:
            total: Symmetric = {}
            for term in tensor.terms:
                if isinstance(term, Contraction):
                    for channel in self._point.channels:
                        self._add_contraction(total, term, channel)
                else:
                    assert isinstance(term, Attachment)
                    for index, entry in self.contract(self.value(term.source), self._legs[term.leg]).items():
                        accumulate(total, index, entry * _orderings(index))
            shift = self._point.ring.total(s for leg, s in enumerate(self._shifts) if tensor.legs >> leg & 1)
            entries = {index: coefficient * Fraction(1, _orderings(index)) for index, coefficient in total.items()}
            known[tensor] = self._point.solve(tensor.rank, shift, entries, _stem(tensor))
        return known[tensor]

    def contract(self, tensor: Symmetric, vector: Sequence[Ratio]) -> Symmetric:
        result: Symmetric = {}
        for a, weight in enumerate(vector):
            for index, entry in _slice(tensor, (a,)).items() if weight else ():
                accumulate(result, index, entry * weight)
        return result

    def _add_contraction(self, total: Symmetric, term: Contraction, channel: ChannelSeries) -> None:
        rate: Symmetric = {}
        for (part, index), derivative in channel.derivatives.items():
            if (part, len(index)) == (term.vertex.part, term.vertex.upper):
                for key, coefficient in self._joined(term.factors, index).items():
                    accumulate(rate, key, coefficient * (derivative * term.weight))
        for _ in range(term.vertex.lower):
            rate = _product(rate, {(a,): jump for a, jump in channel.jump.items()})
        for key, coefficient in rate.items():
            accumulate(total, key, coefficient)

    def _joined(self, factors: tuple[tuple[Tensor, int], ...], upper: Index) -> Symmetric:
        """The product of the factors, summed over the orders in which they can take these upper indices."""
        if not factors:
            return {(): self._point.ring.constant(1)}
        tensor, contracted = factors[0]
        total: Symmetric = {}
        for taken in self._point.indices(contracted):
            left = Counter(upper)
            left.subtract(taken)
            if min(left.values()) >= 0:
                entries = _slice(self.value(tensor), taken)
                own = {index: entry * (_orderings(index) * _orderings(taken)) for index, entry in entries.items()}
                for key, coefficient in _product(own, self._joined(factors[1:], tuple(left.elements()))).items():
                    accumulate(total, key, coefficient)
        return total


def _stem(tensor: Tensor) -> str:
    usual = {(2, 0): "sigma", (1, 1): "epsilon", (3, 0): "kappa", (2, 1): "rho"}
    return (
        None if tensor.legs else usual.get((tensor.rank, tensor.order))
    ) or f"{'L' if tensor.legs else 'K'}{tensor.rank}{tensor.order}"


def _orderings(index: Index) -> int:
    return math.factorial(len(index)) // math.prod(map(math.factorial, Counter(index).values()))


def _slice(tensor: Symmetric, taken: Index) -> Symmetric:
    wanted = Counter(taken)
    return {
        tuple(sorted((Counter(index) - wanted).elements())): x
        for index, x in tensor.items()
        if Counter(index) >= wanted
    }


def _product(a: Symmetric, b: Symmetric) -> Symmetric:
    result: Symmetric = {}
    for left, x in a.items():
        for right, y in b.items():
            accumulate(result, left + right, x * y)
    return result
