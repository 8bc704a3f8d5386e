"""Closed forms for a positive steady state, by eliminating one species after another."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ..kinetics.process import Process
from ..network.formulas import Formula, substitute
from .exact import ExactRing, OverBudget
from .ratios import Polynomial

_WORK = 10_000_000  # a closed form is a convenience, and not worth a long search
_MOST_SPECIES_FOR_KERNELS = 8


class NoPositiveRoot(Exception):
    pass


@dataclass(frozen=True)
class Elimination:
    """Holds where all parameters are positive."""

    solved: list[tuple[Formula, Formula]]  # each in terms of those before it and of `unknowns`
    unknowns: list[Formula]
    equations: list[Formula]  # what is left; each is zero at the steady state
    positive: list[Formula]  # all that was taken to be positive

    def quadratic(self) -> tuple[Formula, Formula, Formula] | None:
        """a, b and c, if all that is left is a x² + b x + c = 0."""
        if len(self.unknowns) == len(self.equations) == 1 and self.equations[0].is_polynomial(self.unknowns[0]):
            polynomial = sympy.collect(self.equations[0], self.unknowns[0], evaluate=False)
            powers = [self.unknowns[0] ** power for power in (2, 1, 0)]
            if set(polynomial) <= set(powers) and powers[0] in polynomial:
                a, b, c = (polynomial.get(power, sympy.S.Zero) for power in powers)
                return a, b, c
        return None


def eliminate(drifts: Sequence[Formula], unknowns: Sequence[Formula]) -> Elimination:
    try:
        return _eliminate(ExactRing([*drifts, *unknowns], work=_WORK), drifts, list(unknowns))
    except (OverBudget, ZeroDivisionError):
        return Elimination([], list(unknowns), list(drifts), [])


def _eliminate(ring: ExactRing, drifts: Sequence[Formula], unknowns: list[Formula]) -> Elimination:
    opaque = [g for g in ring.generators if g not in unknowns and g.has(*unknowns)]
    positive = [g for g in ring.generators if not g.has(*unknowns)]
    equations = [_essential(ring, ring.convert(drift).top, unknowns) for drift in drifts]
    solved: list[tuple[Formula, Formula]] = []
    while step := _linear_step(ring, equations, [x for x in unknowns if not any(g.has(x) for g in opaque)], unknowns):
        at, unknown, top, bottom = step
        del equations[at]
        sign = 1 if bottom.leading_coefficient() > 0 else -1
        solved.insert(0, (unknown, ring.factored(sign * top) / ring.factored(sign * bottom)))
        unknowns.remove(unknown)
        equations = [
            _essential(ring, _substitute(ring, equation, unknown, top, bottom), unknowns) for equation in equations
        ]
    return Elimination(solved, unknowns, [ring.expanded(equation) for equation in equations], positive)


def _has_one_sign(ring: ExactRing, polynomial: Polynomial) -> bool:
    plain = all(
        g.is_Symbol or g.is_Pow or not g.free_symbols or isinstance(g, sympy.exp) for g in ring.used_in(polynomial)
    )
    return plain and len({coefficient > 0 for coefficient in polynomial.coeffs()}) == 1


def _varies(ring: ExactRing, polynomial: Polynomial, unknowns: list[Formula]) -> bool:
    return any(generator.has(*unknowns) for generator in ring.used_in(polynomial))


def _essential(ring: ExactRing, equation: Polynomial, unknowns: list[Formula]) -> Polynomial:
    """Without the factors that cannot vanish."""
    factors = [f for f, _ in ring.factorise(equation)[1] if _varies(ring, f, unknowns) and not _has_one_sign(ring, f)]
    if not factors:
        raise NoPositiveRoot
    product = factors.pop()
    for factor in factors:
        product = ring.multiply(product, factor)
    return product


def _linear_step(
    ring: ExactRing, equations: list[Polynomial], candidates: list[Formula], unknowns: list[Formula]
) -> tuple[int, Formula, Polynomial, Polynomial] | None:
    """The simplest equation that gives one unknown as top / bottom without losing a root."""
    steps = []
    for at, equation in enumerate(equations):
        for unknown in set(candidates).intersection(ring.used_in(equation)):
            parts = ring.coefficients(equation, unknown)
            if len(parts) == 2 and (
                not _varies(ring, parts[1], unknowns) or any(_has_one_sign(ring, p) for p in parts)
            ):
                cost = len(equation), _varies(ring, parts[1], unknowns), at, -unknowns.index(unknown)
                steps.append((cost, (at, unknown, -parts[0], parts[1])))
    return min(steps, key=lambda step: step[0])[1] if steps else None


def _substitute(
    ring: ExactRing, equation: Polynomial, unknown: Formula, top: Polynomial, bottom: Polynomial
) -> Polynomial:
    result, *lower = reversed(ring.coefficients(equation, unknown))
    scale = bottom
    for coefficient in lower:
        result = ring.multiply(result, top) + ring.multiply(coefficient, scale)
        scale = ring.multiply(scale, bottom)
    return result


@dataclass(frozen=True)
class OnlyRoot:
    """The only steady state that a network has, provided that it and everything in `positive` is positive."""

    totals: dict[Formula, Formula]  # a symbol for each conserved amount, and its sum over the species
    steps: list[tuple[Formula, Formula]]  # species and its value, in terms of those before it
    positive: list[Formula]


def only_root(process: Process) -> OnlyRoot | None:
    """A closed form that lets the kernel skip the search for the steady state."""
    state = [sympy.Symbol(name) for name in process.species]
    if len(state) > _MOST_SPECIES_FOR_KERNELS or (seeds := _seeding_rates(process, state)) is None:
        return None
    # Each law takes the place of the rate equation of a species that is in no other law.
    amounts = [
        sympy.Add(*(weight * process.volumes[i] * state[i] for i, weight in law.items())) for law in process.laws
    ]
    totals = {sympy.Symbol(f"<total{c}"): amount for c, amount in enumerate(amounts)}
    replaced = [
        max(set(law).difference(*(other for other in process.laws if other is not law))) for law in process.laws
    ]
    drifts = [
        sympy.Add(*(channel.change.get(i, 0) * channel.propensity.law for channel in process.channels))
        for i in range(len(state))
        if i not in replaced
    ]
    try:
        found = eliminate([*drifts, *(total - amount for total, amount in totals.items())], state)
    except NoPositiveRoot:
        return None
    if not found.unknowns:
        return OnlyRoot(totals, found.solved, found.positive + seeds)
    if (quadratic := found.quadratic()) is None:
        return None
    half_sum, product = -quadratic[1] / quadratic[0] / 2, quadratic[2] / quadratic[0]
    spread = sympy.sqrt(half_sum**2 - product)
    # Each branch adds numbers of one sign. A negative product leaves exactly one positive root.
    root = sympy.Piecewise((half_sum + spread, half_sum >= 0), (product / (half_sum - spread), True))
    return OnlyRoot(totals, [(found.unknowns[0], root), *found.solved], [*found.positive, *seeds, -product])


def _seeding_rates(process: Process, state: list[Formula]) -> list[Formula] | None:
    """Rates that, if positive, make every species, so that no steady state lacks one.

    A positive total keeps some species of its law present, but it could be any of them.
    """
    if any(not weight.is_positive for law in process.laws for weight in law.values()):
        return None
    rates = []
    for present in itertools.product(*process.laws):
        absent = {x: sympy.S.Zero for i, x in enumerate(state) if i not in present}
        while absent:
            if not (seed := _next_seed(process, state, absent)):
                return None
            rates.append(seed[1])
            del absent[seed[0]]
    return rates


def _next_seed(
    process: Process, state: list[Formula], absent: dict[Formula, Formula]
) -> tuple[Formula, Formula] | None:
    """An absent species that is made without any absent one, and the rate at which it is."""
    for channel in process.channels:
        for i, count in channel.change.items():
            if state[i] in absent and not count.could_extract_minus_sign():
                rate = substitute(channel.propensity.law, absent)
                if rate != 0 and not rate.has(sympy.nan, sympy.zoo):
                    return state[i], rate * count
    return None
