"""Writes out a network's rules, and finds everything in it that the expansion cannot describe."""

import graphlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from ...runtime.errors import ModelError
from .. import limits
from . import formulas
from .bursts import Draw, burst_faults, check_burst_names, split_stoichiometry
from .formulas import Formula, expand_rules, names_in, substitute
from .network import Network
from .timing import Timing, event_faults, find_timing
from .written import Written, check_written

_STEPWISE = (sympy.floor, sympy.ceiling, sympy.gamma)


@dataclass(frozen=True)
class Resolved:
    """A network that can be compiled, with no rule left inside a formula."""

    network: Network
    state: list[str]  # the species that a reaction or an event changes, and all that has a rate rule
    rules: dict[str, Formula]  # assignment rules, and the law of each reaction under its name
    written: dict[str, Written]  # the same, in the author's arrangement
    initial: dict[str, Formula]  # parameters and initial values, each after those that it depends on
    values: dict[str, float]  # the same as numbers
    changes: dict[str, dict[str, Formula]]  # reaction → species → net stoichiometry
    bursts: Mapping[str, str] | None  # None while the options are not known
    rules_to_bursts: dict[str, Formula]  # written out only so far
    timing: Timing

    def expand(self, formula: Formula) -> Formula:
        """Write out the rules."""
        return expand_rules(formula, self.rules)

    def volume_of(self, name: str) -> Formula:
        """A parameter with a rate rule has none, which counts as 1."""
        return self.expand(self.network.species[name].volume) if name in self.network.species else sympy.S.One

    def draw(self, count: Formula) -> Draw:
        return split_stoichiometry(count, self.rules_to_bursts, self.bursts or {})


def resolve(network: Network, known_faults: Sequence[str] = (), bursts: Mapping[str, str] | None = None) -> Resolved:
    """Raises one ModelError that lists every cause, those that a reader has found among them."""
    check_counts(len(network.species), len(network.reactions))
    written = write_out(network)
    rules = {name: formulas.as_number(own.formula) for name, own in written.items()}
    for name, formula in rules.items():
        formulas.check_size(formula, f"the formula for {name}")
    given = network.parameters | {name: species.initial for name, species in network.species.items()}
    at_start = {
        name: substitute(expand_rules(formula, rules), {formulas.TIME: sympy.S.Zero})
        for name, formula in given.items()
        if formula is not None and name not in rules
    }
    needs = {name: names_in(formula) for name, formula in at_start.items()}
    initial = {name: at_start[name] for name in _in_dependency_order(needs, "initial assignments")}
    values: dict[str, float] = {}
    for name, formula in initial.items():
        formulas.check_size(formula, f"the initial value of {name}")
        values[name] = formulas.value_of(formula, values)

    changes = {name: _net_change(network, name, rules) for name in network.reactions}
    changed = {species for change in changes.values() for species in change}
    counts = [count for change in changes.values() for count in change.values()]
    timing = find_timing(network, lambda x: expand_rules(x, rules), changed, [*rules.values(), *counts])
    changed |= {name for name in timing.assigned if name in network.species and not network.species[name].boundary}
    state = [name for name in (*network.species, *network.parameters) if name in changed or name in timing.rate_rules]
    rules_to_bursts = rules
    if bursts:
        rules_to_bursts = {name: formulas.as_number(x.formula) for name, x in write_out(network, bursts).items()}
        check_burst_names(network, rules_to_bursts, bursts)
    resolved = Resolved(network, state, rules, written, initial, values, changes, bursts, rules_to_bursts, timing)
    faults = list(dict.fromkeys([*known_faults, *_faults(resolved)]))
    if faults:
        more = f"; and {len(faults) - 40} more" if len(faults) > 40 else ""
        raise ModelError(f"cannot use this model: {'; '.join(faults[:40])}{more}")
    return resolved


def check_counts(species: int, reactions: int) -> None:
    for what, count, limit in (("species", species, limits.SPECIES), ("reactions", reactions, limits.REACTIONS)):
        if count > limit:
            raise ModelError(f"the model has {count} {what}, and the limit is {limit}")


def write_out(network: Network, keep: Collection[str] = ()) -> dict[str, Written]:
    """The rules and laws with no rule inside them, except those for the names in `keep`."""
    given, done = network._rules_and_laws(), dict[str, Written]()
    for name in _in_dependency_order({name: sorted(own.names) for name, own in given.items()}, "rules"):
        if name not in keep:
            done[name] = given[name].replacing(done)
            check_written(done[name], f"the formula for {name}")
    return done


def _in_dependency_order(names: Mapping[str, list[str]], what: str) -> list[str]:
    """`names` holds those that each formula mentions."""
    needs = {name: [other for other in mentioned if other in names] for name, mentioned in names.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        raise ModelError(f"the {what} are circular: {' -> '.join(cycle.args[1])}") from None


def _net_change(network: Network, name: str, rules: Mapping[str, Formula]) -> dict[str, Formula]:
    reaction, change = network.reactions[name], {}
    for species in reaction.reactants | reaction.products:
        if species in network.species and not network.species[species].boundary and species not in rules:
            net = expand_rules(
                sympy.S.Zero + reaction.products.get(species, 0) - reaction.reactants.get(species, 0), rules
            )
            if net != 0:
                change[species] = net
    return change


def _faults(resolved: Resolved) -> Iterator[str]:
    network, state, timing = resolved.network, set(resolved.state), resolved.timing
    if not state:
        yield "no reaction changes any species"
    needed = [name for name, species in network.species.items() if not species.boundary and name not in resolved.rules]
    for name, reaction in network.reactions.items():
        for species in reaction.reactants | reaction.products:
            if species not in network.species:
                yield f"reaction {name} names the unknown species {species}"
        if resolved.changes[name]:
            yield from _formula_faults(resolved.rules[name], f"the law of reaction {name}", timing.noisy)
            needed += names_in(resolved.rules[name])
        for side in (reaction.reactants, reaction.products):
            for species, count in side.items():
                if species in resolved.changes[name]:
                    needed += names_in(resolved.expand(count))
                    where = f"the stoichiometry of {species} in reaction {name}"
                    yield from _stoichiometry_faults(count, where, resolved, is_reactant=side is reaction.reactants)

    for name, rule in timing.rate_rules.items():
        if name in network.rules or any(name in change for change in resolved.changes.values()):
            yield f"{name} has a rate rule, and is also set by another rule or changed by a reaction"
        yield from _formula_faults(rule, f"the rate rule for {name}", timing.noisy)
        needed += [name, *names_in(rule)]
    for event in timing.events:
        for formula in (x for x in event.formulas if x != -sympy.oo):
            yield from _formula_faults(formula, f"event {event.name}", frozenset())
            needed += names_in(formula)
    yield from event_faults(timing, network, state)

    for name in dict.fromkeys(species.compartment for species in network.species.values() if species.compartment):
        volume = resolved.expand(sympy.Symbol(name))
        if (state | timing.assigned).intersection(names_in(volume)) or formulas.unsupported_in(volume):
            yield f"the volume of compartment {name} varies"
    for name in resolved.state:
        volume = resolved.volume_of(name)
        needed += names_in(volume)
        if (value := formulas.value_of(volume, resolved.values)) <= 0 or value == math.inf:
            yield f"the volume of compartment {network.species[name].compartment} is not positive and finite"
        if ((value := resolved.values.get(name, 0)) < 0 and name not in timing.rate_rules) or math.isinf(value):
            yield f"the initial value of {name} is {'negative' if value < 0 else 'infinite'}"
    yield from _value_faults(needed, resolved)


def _formula_faults(formula: Formula, where: str, noisy: frozenset[str]) -> Iterator[str]:
    for what in formulas.unsupported_in(formula):
        if formulas.unsupported(what) != formulas.TIME:
            yield f"{where} depends on {what}"
    if formula in (sympy.nan, sympy.oo, -sympy.oo) or formula.has(sympy.zoo, sympy.I):
        yield f"{where} is not a real, finite number"
    for node in sympy.preorder_traversal(formula):
        if isinstance(node, _STEPWISE) and noisy.intersection(names_in(node)):
            yield f"{where} is not smooth: it takes {node.func.__name__} of a species"
        elif node.args and node.func not in (
            *formulas.OPERATIONS,
            formulas.Choice,
            sympy.Piecewise,
            sympy.functions.elementary.piecewise.ExprCondPair,
        ):
            yield f"{where} uses the function {node.func.__name__}, which is not supported"


def _stoichiometry_faults(given: Formula, where: str, resolved: Resolved, *, is_reactant: bool) -> Iterator[str]:
    count, draw = resolved.expand(given), resolved.draw(given)
    value, fixed = (formulas.value_of(x, resolved.values) for x in (count, draw.fixed))
    means = {name: formulas.value_of(resolved.expand(sympy.Symbol(name)), resolved.values) for name in draw.counts}
    yield from burst_faults(draw, where, means, is_reactant=is_reactant)
    set_later = resolved.timing.assigned.intersection(names_in(resolved.expand(draw.fixed)))
    if set_later or set(resolved.state).intersection(names_in(count)) or formulas.unsupported_in(count):
        yield f"{where} varies"
    elif abs(value) > limits.STOICHIOMETRY:
        yield f"{where} is above the limit of {limits.STOICHIOMETRY}"
    elif math.isnan(value):
        yield f"{where} has no value"
    elif abs(fixed - round(fixed)) > 1e-9 and (resolved.bursts is not None or not names_in(given)):
        name = given.name if given.is_Symbol else "b"
        naming = "" if given.is_Symbol else "name it b and "
        option = f'bursts={{"{name}": "geometric"}} or --burst {name}=geometric'
        hint = f"; if it is the mean of a random burst, {naming}give {option}"
        yield f"{where} is fractional ({fixed:g}), and molecules are whole{'' if is_reactant else hint}"


def _value_faults(needed: list[str], resolved: Resolved) -> Iterator[str]:
    seen = set()
    for name in needed:  # grows as it goes
        if name in seen or formulas.unsupported_in(sympy.Symbol(name)):
            continue
        seen.add(name)
        if name not in resolved.initial:
            yield f"{name} has no value"
            continue
        formula = resolved.initial[name]
        needed += names_in(formula)
        if formula in (sympy.oo, -sympy.oo):  # as for an inhibitor that never binds
            continue
        faults = list(_formula_faults(formula, f"the initial value of {name}", frozenset()))
        inputs_fine = not any(math.isnan(resolved.values.get(other, math.nan)) for other in names_in(formula))
        if not faults and inputs_fine and math.isnan(resolved.values[name]):
            faults = [f"the initial value of {name} is not a real, finite number"]
        yield from faults
