"""Random bursts, and their replacement by a few sizes that have the same first moments."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..network.formulas import Formula
from ..options import DISPERSIONS


@dataclass(frozen=True)
class Burst:
    """One random number of a channel's event. It takes the values 0, 1, 2, ..."""

    name: str
    distribution: str
    mean: Formula
    direction: dict[int, int]  # the molecules that each one of it adds

    @property
    def dispersion(self) -> int:
        """The variance is mean (1 + dispersion × mean)."""
        return DISPERSIONS[self.distribution]


def expected_product(roots: Sequence[Any], mean: Any, dispersion: int) -> Any:
    """The expectation of Π (burst - root), in whatever arithmetic the mean has.

    The product is kept in the distribution's own orthogonal polynomials, Charlier's or Meixner's, of which only the
    first has an expectation. That avoids the large moments, whose terms would cancel.
    """
    zero = mean * 0
    coefficients = [zero + 1]
    for root in roots:
        padded = [zero, *coefficients, zero, zero]
        coefficients = [
            padded[k]
            + (mean * (1 + 2 * k * dispersion) + k - root) * padded[k + 1]
            + mean * (mean * dispersion + 1) * ((k + 1) * (1 + k * dispersion)) * padded[k + 2]
            for k in range(len(coefficients) + 1)
        ]
    return coefficients[0]


def exact_outcomes(
    change: Mapping[int, Formula], bursts: Sequence[Burst], moments: int, *, is_noisy: bool = True
) -> Iterator[tuple[Formula, dict[int, Formula]]]:
    """Weights and changes with the first `moments` moments of a channel's change. For closed forms: the weights are
    polynomials in the mean, and some are negative."""

    if not is_noisy:  # the first moment alone, as in the differences that give a derivative
        for size in range(1, moments + 1):
            weight = (-1) ** (size + 1) * sympy.binomial(moments, size) / size
            yield weight, {i: size * count for i, count in change.items()}
        return

    def rule(burst: Burst) -> Iterator[tuple[Formula, int]]:
        for size in range(moments + 1):
            others = [other for other in range(moments + 1) if other != size]
            weight = expected_product(others, burst.mean, burst.dispersion) / sympy.prod(size - x for x in others)
            yield sympy.factor(weight), size

    for picks in itertools.product(*map(rule, bursts)):
        own = dict(change)
        for burst, (_, size) in zip(bursts, picks, strict=True):
            own |= {i: sympy.expand(own[i] + count * (size - burst.mean)) for i, count in burst.direction.items()}
        yield sympy.Mul(*(weight for weight, _ in picks)), own
