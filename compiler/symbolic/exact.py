"""The exact ring: FLINT polynomials over the rationals, with a budget counted in terms."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from fractions import Fraction

import flint
import sympy
from flint.utils.flint_exceptions import DomainError

from ...runtime.errors import ModelError
from .. import limits
from ..network.formulas import Formula
from .ratios import Polynomial, Ratio, Ring

_CALL_COST = 1000  # a call from Python costs about as much as this many products of terms
_LARGEST_POWER = 64  # a higher one stays a symbol of its own


class OverBudget(ModelError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"the closed form is too large: {what}. Take the compact form, fix some parameters (fixed= or --fixed), "
            "lower the order, or compile the model and evaluate it numerically"
        )


def _split_power(node: Formula) -> Iterator[tuple[Formula, int]]:
    """A power as whole powers of simpler things, so that x^h and x^(h - 1) share the symbol x^h."""
    base, exponent = node.as_base_exp()
    constant, rest = exponent.as_coeff_Add()
    whole = math.floor(constant) if constant.is_finite and abs(constant) <= _LARGEST_POWER else 0
    if whole:
        yield base, whole
    # Rounding undoes what subtracting whole numbers did to a decimal exponent.
    remainder = sympy.Float(round(float(constant - whole), 14), 15) if constant.is_Float else constant - whole
    if not remainder.is_zero:
        yield base**remainder, 1
    if rest != 0:
        times, unit = rest.as_coeff_Mul()
        yield (base**unit, int(times)) if times.is_Integer and abs(times) <= _LARGEST_POWER else (base**rest, 1)


def _powers(node: Formula) -> list[tuple[Formula, int]] | None:
    """The whole powers of which a node is the product; None if it is a symbol of the ring itself."""
    if not node.is_Pow and not isinstance(node, sympy.exp):
        return None
    parts = list(_split_power(node))
    return None if any(part == node for part, _ in parts) else parts


def _generators(formulas: Iterable[Formula], whole: Set[Formula]) -> list[Formula]:
    found, seen, pending = [], set(), list(formulas)
    while pending:
        node = pending.pop()
        if node in seen or node.is_Rational or node.is_Float:
            continue
        seen.add(node)
        if node in whole:
            found.append(node)
        elif node.is_Add or node.is_Mul:
            pending += node.args
        elif (parts := _powers(node)) is not None:
            pending += [part for part, _ in parts]
        else:
            found.append(node)
    return sorted(found, key=sympy.default_sort_key)


class ExactRing(Ring):
    """Polynomials in the Laplace variables and in whatever the given formulas are rational functions of.

    Each formula in `whole` is taken as one more symbol.
    """

    def __init__(
        self,
        formulas: Iterable[Formula],
        laplace: Sequence[Formula] = (),
        work: int | None = None,
        whole: Set[Formula] = frozenset(),
    ) -> None:
        super().__init__()
        self.generators = [*laplace, *(g for g in _generators(formulas, whole) if g not in laplace)] or [sympy.Dummy()]
        self._laplace = len(laplace)
        self._context = flint.fmpq_mpoly_ctx.get(("x", len(self.generators)), "lex")
        self._converted = {g: Ratio(self, x) for g, x in zip(self.generators, self._context.gens(), strict=True)}
        self._mirrors: dict[int, tuple[int, Polynomial]] = {}
        self._work = self._allowed = work or limits.CLOSED_FORM_WORK

    def renew_budget(self) -> None:
        self._work = self._allowed

    def spend(self, products: int) -> None:
        self._work -= products * (1 + len(self.generators) // 8) + _CALL_COST
        if self._work < 0:
            raise OverBudget(f"it takes more than the budget of {self._allowed:,} products of terms")

    def constant(self, value: int | Fraction) -> Ratio:
        return Ratio(self, self._context.constant(flint.fmpq(value.numerator, value.denominator)))

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        pairs = len(a) * len(b)
        self.spend(pairs)
        # The first test keeps a product whose terms do not merge from filling the memory.
        if pairs > 1000 * limits.CLOSED_FORM_TERMS or len(product := a * b) > limits.CLOSED_FORM_TERMS:
            raise OverBudget(f"one polynomial passes the budget of {limits.CLOSED_FORM_TERMS:,} terms")
        return product

    def factorise(self, polynomial: Polynomial) -> tuple[Polynomial, list[tuple[Polynomial, int]]]:
        self.spend(len(polynomial) * (len(polynomial) // 4 + 100))
        content, factors = polynomial.factor()
        return self._context.constant(content), factors

    def reciprocal(self, polynomial: Polynomial) -> Ratio:
        if polynomial.is_zero():
            raise ZeroDivisionError
        content, factors = self.factorise(polynomial)
        return Ratio(self, 1 / content, Counter({self.register(factor): int(power) for factor, power in factors}))

    def reflect(self, polynomial: Polynomial) -> Polynomial:
        self.spend(20 * len(polynomial))
        return polynomial.compose(*(-x if i < self._laplace else x for i, x in enumerate(self._context.gens())))

    def mirror(self, factor: int) -> tuple[int, Polynomial]:
        if factor not in self._mirrors:
            self._mirrors[factor] = super().mirror(factor)
        return self._mirrors[factor]

    def cancel(self, ratio: Ratio) -> Ratio:
        top, bottom = ratio.top, ratio.bottom.copy()
        for factor in ratio.bottom:
            while bottom[factor]:
                self.spend(len(top) * len(self.factors[factor]))
                try:
                    top = top / self.factors[factor]
                except DomainError:
                    break
                bottom[factor] -= 1
        return Ratio(self, top, +bottom)

    def convert(self, node: Formula) -> Ratio:
        if node not in self._converted:
            self._converted[node] = self._convert(node)
        return self._converted[node]

    def _convert(self, node: Formula) -> Ratio:
        if node.is_Rational or node.is_Float:
            return self.constant(Fraction(repr(float(node)) if node.is_Float else str(node)))
        if node.is_Add:
            return self.cancel(self.total(map(self.convert, node.args)))
        product = self.constant(1)
        for part, power in [(factor, 1) for factor in node.args] if node.is_Mul else _powers(node) or ():
            factor = self.convert(part) if power > 0 else self.convert(part).inverse()
            for _ in range(abs(power)):
                product *= factor
        return self.cancel(product)

    def coefficients(self, polynomial: Polynomial, generator: Formula) -> list[Polynomial]:
        """By ascending power of one generator."""
        at = self.generators.index(generator)
        self.spend(100 * len(polynomial))
        collected: list[dict[tuple[int, ...], object]] = [{} for _ in range(polynomial.degrees()[at] + 1)]
        for powers, coefficient in polynomial.terms():
            collected[powers[at]][(*powers[:at], 0, *powers[at + 1 :])] = coefficient
        return [self._context.from_dict(terms) for terms in collected]

    def used_in(self, polynomial: Polynomial) -> list[Formula]:
        return [
            generator for generator, degree in zip(self.generators, polynomial.degrees(), strict=True) if degree > 0
        ]

    def expanded(self, polynomial: Polynomial) -> Formula:
        self.spend(10 * _CALL_COST * len(polynomial))
        return sympy.Add(
            *(
                sympy.Mul(
                    sympy.Rational(int(c.p), int(c.q)),
                    *(g ** int(n) for g, n in zip(self.generators, powers, strict=True) if n),
                )
                for powers, c in polynomial.terms()
            )
        )

    def factored(self, polynomial: Polynomial) -> Formula:
        content, factors = self.factorise(polynomial)
        return sympy.Mul(self.expanded(content), *(self.expanded(factor) ** int(power) for factor, power in factors))
