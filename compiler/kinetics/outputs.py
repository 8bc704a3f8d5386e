"""What a user can ask for by name: species, and rules that are linear in them."""

import math
from dataclasses import dataclass

import sympy

from ..network import formulas
from ..network.formulas import Formula, names_in
from ..network.resolve import Resolved


@dataclass(frozen=True)
class Output:
    """offset + Σ weight × species, over the species of the state. In the offset, a species is its initial value."""

    name: str
    weights: dict[int, Formula]
    offset: Formula
    volume: Formula | None  # turns it into an amount; None if it adds concentrations in different compartments
    is_rule: bool
    is_steady: bool = True  # if not, nothing holds it in place, and it has no stationary value


def find_outputs(resolved: Resolved) -> tuple[list[Output], dict[str, str]]:
    """The outputs, and for each name that looks like one and is not, the reason."""
    network, index = resolved.network, {name: i for i, name in enumerate(resolved.state)}
    outputs, refused = [], {}
    for name, species in network.species.items():
        if name in network.rules:
            continue
        volume = resolved.expand(species.volume)
        if name in index:
            outputs.append(Output(name, {index[name]: sympy.S.One}, sympy.S.Zero, volume, False))
        elif species.boundary:
            refused[name] = "it is a boundary or constant species, so it is a parameter and has no noise"
        else:
            outputs.append(
                Output(name, {}, sympy.Symbol(name), volume if _is_defined(volume, resolved) else None, False)
            )
    outputs += [
        Output(x, {i: sympy.S.One}, sympy.S.Zero, None, True) for x, i in index.items() if x not in network.species
    ]
    for name in network.rules:
        rule = resolved.rules[name]
        weights = (
            {index[other]: rule.diff(sympy.Symbol(other)) for other in names_in(rule) if other in index}
            if formulas.is_affine(rule, index)
            else None
        )
        if weights is None or formulas.unsupported_in(rule):
            refused[name] = "its rule is not linear in the species"
            continue
        offset = formulas.substitute(rule, {sympy.Symbol(resolved.state[i]): sympy.S.Zero for i in weights})
        if not weights and name not in network.species:
            refused[name] = "its rule holds no species that fluctuates"
        elif not all(_is_defined(part, resolved) for part in (offset, *weights.values())):
            refused[name] = "its rule has no finite value"
        else:
            outputs.append(Output(name, weights, offset, _rule_volume(name, weights, resolved), True))
    return outputs, refused


def _is_defined(formula: Formula, resolved: Resolved) -> bool:
    is_known = not any(math.isnan(resolved.values.get(name, math.nan)) for name in names_in(formula))
    return is_known and math.isfinite(formulas.value_of(formula, resolved.values))


def _rule_volume(name: str, weights: dict[int, Formula], resolved: Resolved) -> Formula | None:
    species = resolved.network.species
    if name in species:
        volume = resolved.expand(species[name].volume)
        return volume if _is_defined(volume, resolved) else None
    if any(resolved.state[i] not in species for i in weights):
        return None
    volumes = {i: resolved.volume_of(resolved.state[i]) for i in weights}
    in_volumes = {symbol for volume in volumes.values() for symbol in volume.free_symbols}
    if not any((weight / volumes[i]).free_symbols & in_volumes for i, weight in weights.items()):
        return sympy.S.One  # the rule multiplies each concentration by its volume
    distinct = set(volumes.values())
    return distinct.pop() if len(distinct) == 1 else None
