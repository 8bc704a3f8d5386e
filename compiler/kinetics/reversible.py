"""Splitting a net rate into its two directions, whose noise adds."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass

import sympy

from ...runtime.errors import ModelError
from .. import limits
from ..network.formulas import Formula, names_in, value_of


@dataclass(frozen=True)
class Splitter:
    """Splits the law of one reaction. All three sets hold only what fluctuates."""

    reaction: str
    species: Set[str]
    reactants: Set[str]
    products: Set[str]
    values: Mapping[str, float]

    def split(self, law: Formula) -> tuple[Formula, Formula] | None:
        """(forward, backward) with law = forward - backward, or None if the law is one-way."""
        if not self._can_be_negative(law):
            return None
        if any(self._can_be_negative(piece) for branching in law.atoms(sympy.Piecewise) for piece, _ in branching.args):
            folded = sympy.piecewise_fold(law) if len(law.atoms(sympy.Piecewise)) <= 6 else law
            if isinstance(folded, sympy.Piecewise):
                return self._split_branches(folded)
        hidden: dict[Formula, Formula] = {}
        numerator, denominator = self._hide(law, hidden).as_numer_denom()
        if _expanded_length(numerator) > limits.EXPRESSION_SIZE:
            raise ModelError(
                f"the law of reversible reaction {self.reaction} is too large to split; write two reactions"
            )
        shown = {symbol: part for part, symbol in hidden.items()}
        varying = [symbol for symbol in numerator.free_symbols if self._holds(shown.get(symbol, symbol), self.species)]
        coefficients: dict[Formula, Formula] = {}
        for term in sympy.Add.make_args(sympy.expand(numerator, power_base=False, power_exp=False, log=False)):
            coefficient, monomial = term.as_independent(*varying, as_Add=False)
            monomial = monomial.xreplace(shown)
            coefficients[monomial] = coefficients.get(monomial, 0) + coefficient.xreplace(shown)
        denominator = denominator.xreplace(shown)
        sign = self._sign(denominator)
        negative = [monomial for monomial, coefficient in coefficients.items() if self._sign(coefficient) != sign]
        if not negative or not all(map(self._runs_backward, negative)):
            return None
        forward = sympy.Add(
            *(factor * monomial for monomial, factor in coefficients.items() if monomial not in negative)
        )
        backward = sympy.Add(*(-coefficients[monomial] * monomial for monomial in negative))
        return forward / denominator, backward / denominator

    def _split_branches(self, law: Formula) -> tuple[Formula, Formula] | None:
        halves = [self.split(piece) or (piece, sympy.S.Zero) for piece, _ in law.args]
        if all(backward == 0 for _, backward in halves):
            return None
        conditions = [when for _, when in law.args]
        forward, backward = (sympy.Piecewise(*zip(side, conditions, strict=True)) for side in zip(*halves, strict=True))
        return forward, backward

    def _runs_backward(self, monomial: Formula) -> bool:
        return self._holds(monomial, self.products) if self.products else not self._holds(monomial, self.reactants)

    @staticmethod
    def _holds(formula: Formula, names: Set[str]) -> bool:
        return not names.isdisjoint(names_in(formula))

    def _can_be_negative(self, node: Formula) -> bool:
        if not self._holds(node, self.species):
            return self._sign(node) < 0 or (node.is_Add and any(map(self._can_be_negative, node.args)))
        if isinstance(node, sympy.Piecewise):
            return any(self._can_be_negative(piece) for piece, _ in node.args)
        if node.is_Pow:
            return bool(node.exp.is_Integer) and self._can_be_negative(node.base)
        return (node.is_Add or node.is_Mul) and any(map(self._can_be_negative, node.args))

    def _hide(self, node: Formula, hidden: dict[Formula, Formula]) -> Formula:
        """Put symbols in place of all that should not be multiplied out, leaving a ratio of polynomials."""
        if node.is_Atom:
            return node
        is_arithmetic = node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
        # Only a positive sum in a numerator can make a negative term hold a product, so sums of species stay open.
        if is_arithmetic and self._holds(node, self.species):
            return node.func(*(self._hide(argument, hidden) for argument in node.args))
        return hidden.setdefault(node, sympy.Symbol(f"<{len(hidden)}"))

    def _sign(self, formula: Formula) -> int:
        """At the file's values. A zero there counts as a small positive value, which a user may yet give it."""
        names = names_in(formula)
        value = value_of(formula, self.values)
        if value == 0 or math.isnan(value):
            value = value_of(formula, {name: self.values.get(name, 1.0) or 1e-9 for name in names})
        return -1 if value < 0 else 1


def _expanded_length(node: Formula) -> int:
    """A bound on the number of terms after multiplying out."""
    if node.is_Add:
        return sum(map(_expanded_length, node.args))
    if node.is_Mul:
        return math.prod(map(_expanded_length, node.args))
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        terms = min(_expanded_length(node.base), limits.EXPRESSION_SIZE + 1)
        return math.comb(terms + int(node.exp) - 1, int(node.exp))
    return 1
