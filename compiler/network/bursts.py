"""Where a network's random bursts are, and what is wrong with them."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy

from ...runtime.errors import ArgumentError
from .formulas import Formula, expand_rules, names_in, substitute
from .network import Network


class Draw(NamedTuple):
    """A stoichiometry as fixed + Σ count × burst."""

    fixed: Formula
    counts: dict[str, Formula]


def split_stoichiometry(count: Formula, rules: Mapping[str, Formula], bursts: Mapping[str, str]) -> Draw:
    """`rules` must have been written out as far as the bursts."""
    count = expand_rules(sympy.S(count), rules)
    own = [sympy.Symbol(name) for name in names_in(count) if name in bursts]
    return Draw(substitute(count, dict.fromkeys(own, sympy.S.Zero)), {burst.name: count.diff(burst) for burst in own})


def check_burst_names(network: Network, rules: Mapping[str, Formula], bursts: Mapping[str, str]) -> None:
    sides = [side for reaction in network.reactions.values() for side in (reaction.reactants, reaction.products)]
    counts = [sympy.S(count) for side in sides for count in side.values()]
    used = {name for count in counts for name in split_stoichiometry(count, rules, bursts).counts}
    if unused := [name for name in bursts if name not in used]:
        named = sorted({name for count in counts for name in names_in(count) if not name.startswith("_")})
        offer = f"the named ones are {', '.join(named)}" if named else f"name one, as in => {unused[0]} P"
        raise ArgumentError(f"{unused[0]} cannot be a burst, since it is no stoichiometry; {offer}")


def burst_faults(draw: Draw, where: str, means: Mapping[str, float], *, is_reactant: bool) -> Iterator[str]:
    for name, count in draw.counts.items():
        if is_reactant:
            yield f"{where} is the burst {name}, but only a product can come in bursts, not a reactant"
        elif not (count.is_Integer and count > 0):
            yield f"{where} must be the burst {name}, or a whole multiple of it, plus a fixed number"
        elif means[name] < 0 or math.isinf(means[name]):
            yield f"the burst {name} has the mean {means[name]:g}, which must be finite and not negative"
