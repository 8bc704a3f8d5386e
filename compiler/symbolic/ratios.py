"""Ratios of polynomials whose denominators stay factored, so that no greatest common divisor is ever needed."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

Polynomial: TypeAlias = Any  # the ring's own type, with +, unary - and is_zero()


class Ring(ABC):
    """Polynomials in the Laplace variable s = iω (or in several), over some kind of coefficient."""

    def __init__(self) -> None:
        self.factors: list[Polynomial] = []  # denominators name these by position

    @abstractmethod
    def constant(self, value: int | Fraction) -> "Ratio": ...

    @abstractmethod
    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial: ...

    @abstractmethod
    def reciprocal(self, polynomial: Polynomial) -> "Ratio": ...

    @abstractmethod
    def reflect(self, polynomial: Polynomial) -> Polynomial:
        """With -s for s: the complex conjugate on the imaginary axis."""

    def cancel(self, ratio: "Ratio") -> "Ratio":
        return ratio

    def total(self, terms: Iterable["Ratio"]) -> "Ratio":
        return sum(terms, self.constant(0))

    def times_factors(self, polynomial: Polynomial, powers: Counter[int]) -> Polynomial:
        for factor in sorted(powers.elements()):
            polynomial = self.multiply(polynomial, self.factors[factor])
        return polynomial

    def register(self, factor: Polynomial) -> int:
        if factor not in self.factors:
            self.factors.append(factor)
        return self.factors.index(factor)

    def mirror(self, factor: int) -> tuple[int, Polynomial]:
        """The factor g and the constant c with 1 / factor(-s) = c / g(s)."""
        reciprocal = self.reciprocal(self.reflect(self.factors[factor]))
        return next(iter(reciprocal.bottom)), reciprocal.top


class Ratio:
    __slots__ = ("bottom", "ring", "top")

    def __init__(self, ring: Ring, top: Polynomial, bottom: Counter[int] | None = None) -> None:
        self.ring = ring
        self.top = top
        self.bottom: Counter[int] = bottom if bottom and not top.is_zero() else Counter()

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        if not self or not other:
            return self or other
        bottom = self.bottom | other.bottom
        return Ratio(self.ring, self.over(bottom) + other.over(bottom), bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int | Fraction") -> "Ratio":
        if not isinstance(other, Ratio):
            other = self.ring.constant(other)
        return Ratio(self.ring, self.ring.multiply(self.top, other.top), self.bottom + other.bottom)

    def over(self, bottom: Counter[int]) -> Polynomial:
        """The numerator over a multiple of the denominator."""
        return self.ring.times_factors(self.top, bottom - self.bottom)

    def inverse(self) -> "Ratio":
        reciprocal = self.ring.reciprocal(self.top)
        shared = self.bottom & reciprocal.bottom
        return Ratio(
            self.ring, self.ring.times_factors(reciprocal.top, self.bottom - shared), reciprocal.bottom - shared
        )

    def conjugate(self) -> "Ratio":
        top, bottom = self.ring.reflect(self.top), Counter[int]()
        for factor in self.bottom.elements():
            mirrored, sign = self.ring.mirror(factor)
            top = self.ring.multiply(top, sign)
            bottom[mirrored] += 1
        return Ratio(self.ring, top, bottom)

    def real_bottom(self) -> Counter[int]:
        """The least multiple of the denominator that holds each factor as often as its conjugate."""
        return self.bottom | Counter({self.ring.mirror(factor)[0]: power for factor, power in self.bottom.items()})
