"""Splitting a net rate into its two directions, whose noise adds. docs/models.md gives the rule."""

import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from ..network.formulas import TIME, Formula, as_number, names_in, value_of
from ..network.written import Written, leaf

_ZERO, _ONE = leaf(sympy.S.Zero), leaf(sympy.S.One)


class _Halves(NamedTuple):
    """Something times its sign, as forward - backward."""

    forward: Written
    backward: Written
    depth: int = 0  # the sums around the one that was split


class _Product(NamedTuple):
    minus_signs: int
    above: list[Written]
    below: list[Written]


def _factors(node: Written) -> _Product:
    match node.op, node.args:
        case "minus", (inner,):
            own = _factors(inner)
            return own._replace(minus_signs=own.minus_signs + 1)
        case "divide", (top, bottom):
            own, other = _factors(top), _factors(bottom)
            return _Product(own.minus_signs + other.minus_signs, own.above + other.below, own.below + other.above)
        case "times", _:
            parts = list(map(_factors, node.args))
            above, below = ([x for part in parts for x in getattr(part, side)] for side in ("above", "below"))
            return _Product(sum(part.minus_signs for part in parts), above, below)
        case "power", (base, exponent) if exponent.formula in (1, -1):
            return _factors(base if exponent.formula == 1 else Written("divide", _ONE, base))
        case "plus", (only,):
            return _factors(only)
    return _Product(0, [node], [])


def _terms(node: Written) -> Iterator[Written]:
    for term in node.args:
        yield from _terms(term) if term.op == "plus" else [term]


def _signed(sign: int, node: Written) -> Written:
    return node if sign > 0 else Written("minus", node)


@dataclass(frozen=True)
class Splitter:
    """Splits the law of one reaction. All three sets hold only what fluctuates."""

    species: Set[str]
    reactants: Set[str]
    products: Set[str]
    values: Mapping[str, float]

    def split(self, law: Written) -> tuple[Formula, Formula] | None:
        """(forward, backward) with law = forward - backward, or None if the law is one-way."""
        halves = self._split_product(law, 1, [])
        if halves is None and self._sign(law) < 0 and self._runs_backward(law, []):
            halves = _Halves(_ZERO, _signed(-1, law))
        return (as_number(halves.forward.formula), as_number(halves.backward.formula)) if halves else None

    def _split_product(self, node: Written, sign: int, around: list[Written]) -> _Halves | None:
        """`around` holds the factors that multiply the node in the whole law."""
        own, (minus_signs, above, below) = self._sign(node, is_closed=False), _factors(node)
        found = []
        for k, factor in enumerate(above):
            if factor.op in ("plus", "piecewise") and self._fluctuates(factor):
                others = Written("times", *above[:k], *above[k + 1 :])
                rest = _signed(own * (-1) ** minus_signs, Written("divide", others, Written("times", *below)))
                split = self._split_sum if factor.op == "plus" else self._split_branches
                if halves := split(factor, sign * own, [*around, rest]):
                    found.append((halves, rest))
        if not found:
            return None
        # Of two sums side by side, the one that sets the reactants against the products is the driving force.
        halves, rest = min(found, key=lambda x: (x[0].depth, self.reactants.isdisjoint(x[0].forward.names)))
        return _Halves(Written("times", rest, halves.forward), Written("times", rest, halves.backward), halves.depth)

    def _split_sum(self, node: Written, sign: int, around: list[Written]) -> _Halves | None:
        terms = list(_terms(node))
        # A constant that only undoes another, as where a rule adds 1 and the law takes it away, is no reaction.
        constants = {term.formula for term in terms if not self._fluctuates(term)}
        subtracted = [term for term in terms if self._sign(term) != sign and -as_number(term.formula) not in constants]
        backward = [term for term in subtracted if self._runs_backward(term, around)]
        if backward:
            forward = [_signed(sign, term) for term in terms if term not in backward]
            return _Halves(Written("plus", *forward), Written("plus", *(_signed(-sign, term) for term in backward)))
        parts, depth = self._split_each(terms, sign, around)
        if depth is None:
            return None
        forward, backward, _ = map(list, zip(*parts, strict=True))
        return _Halves(Written("plus", *forward), Written("plus", *backward), depth + 1)

    def _split_branches(self, node: Written, sign: int, around: list[Written]) -> _Halves | None:
        parts, depth = self._split_each(list(node.args[::2]), sign, around)
        if depth is None:
            return None
        forward, backward = list(node.args), list(node.args)
        forward[::2], backward[::2] = [part.forward for part in parts], [part.backward for part in parts]
        return _Halves(Written("piecewise", *forward), Written("piecewise", *backward), depth)

    def _split_each(self, nodes: list[Written], sign: int, around: list[Written]) -> tuple[list[_Halves], int | None]:
        """What cannot be split runs forward. The depth is None if nothing can."""
        found = [self._split_product(node, sign, around) for node in nodes]
        parts = [halves or _Halves(_signed(sign, node), _ZERO) for halves, node in zip(found, nodes, strict=True)]
        return parts, min((halves.depth for halves in found if halves), default=None)

    def _runs_backward(self, term: Written, around: list[Written]) -> bool:
        if self.products:
            return not self.products.isdisjoint(term.names)
        # A reactant may saturate the way back, or cancel, as in A (1 - K / A). But the way back cannot need it, so
        # the 1 of P (P - 1) is no direction.
        if any(not self.reactants.isdisjoint(factor.names) for factor in _factors(term).above):
            return False
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(Written("times", term, *around).formula))
        return not any(
            base.is_Symbol and base.name in self.reactants and not exponent.could_extract_minus_sign()
            for base, exponent in powers
        )

    def _fluctuates(self, node: Written) -> bool:
        return not self.species.isdisjoint(node.names)

    def _sign(self, node: Written, *, is_closed: bool = True) -> int:
        """Of a product's minus signs and constants."""
        minus_signs, above, below = _factors(node)
        factors = [(as_number(factor.formula), self._fluctuates(factor)) for factor in above + below]
        is_negative = sum(self._is_negative(factor) for factor, fluctuates in factors if not fluctuates) % 2
        if is_negative and is_closed:
            # A positive root (-b + √(b² - 4ac)) / 2a may be one negative number over another.
            is_negative -= sum(value_of(factor, self.values) < 0 for factor, fluctuates in factors if fluctuates) % 2
        return -1 if (minus_signs + is_negative) % 2 else 1

    def _is_negative(self, constant: Formula) -> bool:
        """At the file's values. A zero there counts as a small positive value, which a user may yet give it.
        So does a function of time, such as the 1 - light of a day."""
        if TIME.name in names_in(constant):
            return False
        value = value_of(constant, self.values)
        if value == 0 or math.isnan(value):
            value = value_of(constant, {name: self.values.get(name, 1.0) or 1e-9 for name in names_in(constant)})
        return value < 0
