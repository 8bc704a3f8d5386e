"""Propensities: a law as written, or mass action with falling factorials, and their series in 1/Ω."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from ..network.formulas import TIME, Formula, substitute


@dataclass(frozen=True)
class Falling:
    """species (species - step/Ω) (species - 2 step/Ω) ..., with `count` factors."""

    species: Formula
    count: Formula
    step: Formula  # one molecule times Ω, in the species' own quantity; 0 where the law is to be taken as written

    def part(self, power: int) -> Formula:
        """The coefficient of Ω^-power."""
        stirling = _elementary_sum(power).subs(_COUNT, self.count)
        return (-self.step) ** power * stirling * self.species ** (self.count - power)


@dataclass(frozen=True)
class Propensity:
    """Events per time, divided by Ω: `rest` times the falling factorials."""

    law: Formula  # the limit of large Ω
    rest: Formula
    falling: tuple[Falling, ...] = ()

    def part(self, power: int) -> Formula:
        """The coefficient of Ω^-power."""
        if power == 0:
            return self.law
        shares = (s for s in itertools.product(range(power + 1), repeat=len(self.falling)) if sum(s) == power)
        return self.rest * sympy.Add(*(sympy.Mul(*map(Falling.part, self.falling, share)) for share in shares))

    def describe(self) -> str:
        factors = (
            []
            if self.rest == 1 and self.falling
            else [f"({self.rest})" if self.rest.is_Add and self.falling else str(self.rest)]
        )
        for falling in self.falling:
            molecule = falling.step / sympy.Symbol("Ω")
            if falling.count.is_Integer and falling.count <= 6:
                factors += [
                    str(falling.species),
                    *(f"({falling.species} - {i * molecule})" for i in range(1, falling.count)),
                ]
            else:
                factors.append(f"falling({falling.species}, count={falling.count}, step={molecule})")
        return "*".join(factors).replace("**", "^").replace(TIME.name, "time")


def mass_action(law: Formula, reactants: Mapping[str, Formula], volumes: Mapping[str, Formula]) -> Propensity:
    """Turn each Xˢ of a reactant with stoichiometry s ≥ 2 into a falling factorial."""
    rest, falling = law, []
    for name, count in reactants.items():
        species = sympy.Symbol(name)
        exponent = _exponent(law, species)
        if exponent is None or any(n.is_number and not (n.is_Integer and n >= 2) for n in (count, exponent)):
            continue
        # A named stoichiometry or exponent can be changed at run time, and the convention follows it there.
        applies = sympy.Piecewise((1, sympy.Eq(exponent, count)), (0, True))
        if applies != 0 and not any(exponent.has(sympy.Symbol(other)) for other in volumes):
            rest = substitute(rest, {species: sympy.S.One})
            falling.append(Falling(species, exponent, applies / volumes[name]))
    return Propensity(law, rest, tuple(falling))


def _exponent(node: Formula, species: Formula) -> Formula | None:
    """The e for which node = species^e × something free of the species, if there is one."""
    if not node.has(species):
        return sympy.S.Zero
    if node == species:
        return sympy.S.One
    if node.is_Pow and not node.exp.has(species):
        inner = _exponent(node.base, species)
        return None if inner is None else inner * node.exp
    if node.is_Mul:
        parts = [_exponent(factor, species) for factor in node.args]
        return None if any(part is None for part in parts) else sympy.Add(*parts)
    if node.is_Add:
        alternatives = list(node.args)
    elif isinstance(node, sympy.Piecewise) and not any(when.has(species) for _, when in node.args):
        alternatives = [piece for piece, _ in node.args if piece not in (0, sympy.nan)]
    else:
        return None
    exponents = {_exponent(alternative, species) for alternative in alternatives}
    return exponents.pop() if len(exponents) == 1 else None


_COUNT = sympy.Symbol("<count")


@functools.cache
def _elementary_sum(degree: int) -> Formula:
    """The sum of all products of `degree` distinct numbers from 0 .. count - 1, a polynomial in count."""
    samples = [
        (n, sympy.functions.combinatorial.numbers.stirling(n, n - degree, kind=1) if n >= degree else 0)
        for n in range(2 * degree + 1)
    ]
    return sympy.factor(sympy.interpolate(samples, _COUNT))
