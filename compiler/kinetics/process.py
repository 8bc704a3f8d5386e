"""The jump process of a network: the record that every later stage works from."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...runtime.names import unknown_name
from ..network.formulas import Formula, names_in, value_of
from ..network.network import Network
from ..network.resolve import Resolved, resolve
from ..options import Options
from .conservation import conservation_laws
from .outputs import Output, find_outputs
from .propensities import Propensity, mass_action
from .reversible import Splitter


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str  # "parameter", "volume", "boundary species" or "initial value"
    value: float
    formula: Formula  # a number, or what it follows unless a user sets it
    is_fixed: bool

    @property
    def is_derived(self) -> bool:
        return bool(self.formula.free_symbols)


@dataclass(frozen=True)
class Channel:
    """One direction of a reaction."""

    name: str
    reaction: str
    is_backward: bool
    equation: str
    change: dict[int, Formula]  # in molecules
    propensity: Propensity


@dataclass(frozen=True)
class Process:
    """The state is each species' own quantity. Inside a law or an output, a species' name means its current value."""

    name: str
    size: float
    species: list[str]
    volumes: list[Formula]
    parameters: list[Parameter]  # in the order of the file
    evaluation_order: list[str]  # each parameter after those in its formula
    channels: list[Channel]
    laws: list[dict[int, Formula]]  # conserved sums of amounts
    outputs: list[Output]
    not_outputs: dict[str, str]
    labels: dict[str, str]
    remarks: list[str]

    @property
    def independent(self) -> int:
        return len(self.species) - len(self.laws)

    @property
    def values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def jump(self, channel: Channel) -> dict[int, Formula]:
        """The change of the state in one event, times Ω."""
        return {i: count / self.volumes[i] for i, count in channel.change.items()}


def build_process(network: Network, options: Options) -> Process:
    resolved = resolve(network)
    volumes = {name: resolved.expand(network.species[name].volume) for name in resolved.state}
    remarks = list(network._remarks)
    channels = [
        channel
        for name, change in resolved.changes.items()
        if change
        for channel in _channels(resolved, name, volumes, options, remarks)
    ]
    outputs, not_outputs = find_outputs(resolved)
    parameters = list(_parameters(resolved, options))
    names = {parameter.name for parameter in parameters}
    for name in options.fixed:
        if name not in names:
            raise unknown_name("parameter to fix", name, sorted(names))
    return Process(
        name=network.name,
        size=network.size,
        species=resolved.state,
        volumes=list(volumes.values()),
        parameters=parameters,
        evaluation_order=[name for name in resolved.initial if name in names],
        channels=channels,
        laws=conservation_laws([channel.change for channel in channels], len(resolved.state)),
        outputs=outputs,
        not_outputs=not_outputs,
        labels=dict(network._labels),
        remarks=remarks,
    )


def _parameters(resolved: Resolved, options: Options) -> Iterator[Parameter]:
    network = resolved.network
    usable: set[str] = set()  # what has no value is unused, or resolving would have failed
    for name, formula in resolved.initial.items():
        if math.isfinite(resolved.values[name]) and usable.issuperset(names_in(formula)):
            usable.add(name)
    for name in (*network.parameters, *network.species):
        if name in usable:
            if name in network.species:
                kind = "boundary species" if network.species[name].boundary else "initial value"
            else:
                kind = "volume" if name in network._compartments else "parameter"
            yield Parameter(name, kind, resolved.values[name], resolved.initial[name], name in options.fixed)


def _channels(
    resolved: Resolved, name: str, volumes: Mapping[str, Formula], options: Options, remarks: list[str]
) -> Iterator[Channel]:
    reaction, index = resolved.network.reactions[name], {species: i for i, species in enumerate(volumes)}
    halves = _split(resolved, name)
    if halves and not reaction.reversible:
        remarks.append(
            f"reaction {name} is one-way, but its law has the shape of a net rate; "
            "if it is one, mark the reaction reversible, or its noise is too small"
        )
    if halves and reaction.reversible and _looks_one_way(resolved, name, *halves):
        remarks.append(
            f"reaction {name} is marked reversible, so its law was split into two directions, but it may be one rate; "
            "if it is, mark the reaction one-way (=> in Antimony)"
        )
    laws = halves if halves and reaction.reversible else (resolved.rules[name],)
    sides = [
        {species: resolved.expand(n) for species, n in side.items()} for side in (reaction.reactants, reaction.products)
    ]
    for is_backward, law in zip((False, True), laws, strict=False):
        consumed, made = reversed(sides) if is_backward else sides
        counted = {species: n for species, n in consumed.items() if species in index}
        yield Channel(
            name=name if len(laws) == 1 else f"{name} ({'backward' if is_backward else 'forward'})",
            reaction=name,
            is_backward=is_backward,
            equation=f"{_side_text(consumed)} -> {_side_text(made)}".strip(),
            change={index[species]: -n if is_backward else n for species, n in resolved.changes[name].items()},
            propensity=mass_action(law, counted if options.propensities == "mass_action" else {}, volumes),
        )


def _split(resolved: Resolved, name: str) -> tuple[Formula, Formula] | None:
    reaction, state = resolved.network.reactions[name], set(resolved.state)
    # A participant that a rule ties to the state (C = total - A) fluctuates too, and is decided on by its own name.
    tied = {
        species: resolved.rules[species]
        for species in reaction.reactants | reaction.products
        if species in resolved.rules and state.intersection(names_in(resolved.rules[species]))
    }
    species = state | set(tied)
    values = resolved.values | {other: value_of(rule, resolved.values) for other, rule in tied.items()}
    splitter = Splitter(name, species, species & set(reaction.reactants), species & set(reaction.products), values)
    halves = splitter.split(resolved.expand(reaction.law, keep=tied))
    return (resolved.expand(halves[0]), resolved.expand(halves[1])) if halves else None


def _looks_one_way(resolved: Resolved, name: str, forward: Formula, backward: Formula) -> bool:
    """A species on both sides counts as a product, which also splits X (X - 1), or a catalyst's 1 - R."""
    reaction = resolved.network.reactions[name]
    shared = set(reaction.reactants) & set(reaction.products)
    made = set(resolved.changes[name]) & set(reaction.products) - shared
    if not shared or made.intersection(names_in(backward)):
        return False
    ratio = forward / backward
    return bool(made) or (shared.issuperset(names_in(ratio)) and ratio.is_polynomial())


def _side_text(side: Mapping[str, Formula]) -> str:
    return " + ".join(name if n == 1 else f"{n if n.is_Atom else f'({n})'} {name}" for name, n in side.items())
