"""The jump process of a network: the record that every later stage works from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from ...runtime.names import Names
from ..network.formulas import Formula, names_in, value_of
from ..network.network import Event, Network
from ..network.resolve import Resolved, resolve
from ..network.timing import timed_causes, with_copies
from ..options import Options
from .channels import Channel, find_channels
from .conservation import conservation_laws
from .outputs import Output, find_outputs


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str  # "parameter", "volume", "boundary species" or "initial value"
    value: float
    formula: Formula  # a number, or what it follows unless a user sets it
    is_fixed: bool = False

    @property
    def is_derived(self) -> bool:
        return bool(self.formula.free_symbols)


@dataclass(frozen=True)
class Process:
    """The state is each species' own quantity. Only inside a law does a species' name mean its current value."""

    name: str
    size: float
    size_origin: str
    species: list[str]
    volumes: list[Formula]
    parameters: list[Parameter]  # in the order of the file
    evaluation_order: list[str]  # each parameter after those in its formula
    channels: list[Channel]
    laws: list[dict[int, Formula]]  # conserved sums of amounts
    outputs: list[Output]
    not_outputs: dict[str, str]
    labels: dict[str, str]
    units: dict[str, str]
    remarks: list[str]
    bursts: dict[str, str]
    events: list[Event]
    noisy: frozenset[str]  # the species that fluctuate
    timed_causes: list[str]  # why it has no stationary quantities, if it has none

    @property
    def independent(self) -> int:
        return len(self.species) - len(self.laws)

    @property
    def values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def values_with(self, given: dict[str, float]) -> dict[str, float]:
        values, by_name = self.values | given, {parameter.name: parameter for parameter in self.parameters}
        for name in self.evaluation_order:
            if name not in given and by_name[name].is_derived and not by_name[name].is_fixed:
                values[name] = value_of(by_name[name].formula, values)
        return values

    @property
    def has_rate_rules(self) -> bool:
        return not all(channel.is_noisy for channel in self.channels)

    def jump(self, change: dict[int, Formula]) -> dict[int, Formula]:
        """The change of the state in one event, times Ω."""
        return {i: count / self.volumes[i] for i, count in change.items()}


def build_process(network: Network, options: Options) -> Process:
    resolved = resolve(network, bursts=network._bursts | dict(options.bursts or {}))
    volumes = {name: resolved.volume_of(name) for name in resolved.state}
    channels, remarks = find_channels(resolved, volumes, options)
    outputs, not_outputs = find_outputs(resolved)
    parameters = list(_parameters(resolved))
    names = Names("parameter to fix", (parameter.name for parameter in parameters), network._labels)
    for name in options.fixed:
        parameters[names[name]] = replace(parameters[names[name]], is_fixed=True)
    return Process(
        name=network.name,
        size=network.size,
        size_origin=network._size_origin,
        species=resolved.state,
        volumes=list(volumes.values()),
        parameters=parameters,
        evaluation_order=[name for name in resolved.initial if name in names],
        channels=channels,
        laws=conservation_laws([row for channel in channels for row in channel.directions], len(resolved.state)),
        outputs=outputs,
        not_outputs=not_outputs,
        labels=dict(network._labels),
        units=dict(network._units),
        remarks=network._remarks + remarks,
        bursts=dict(sorted((resolved.bursts or {}).items())),
        events=resolved.timing.events,
        noisy=resolved.timing.noisy,
        timed_causes=timed_causes(
            resolved.timing, {x: resolved.rules[x] for x, own in resolved.changes.items() if own}
        ),
    )


def timed_process(process: Process) -> Process:
    """With the variables in which events keep values, and no conservation laws if an event can make one random."""
    events, copies = with_copies(process.events, process.noisy)
    sets_species = any(target in process.noisy for event in events for target in event.assignments)
    return replace(
        process,
        species=[*process.species, *copies],
        volumes=[*process.volumes, *[sympy.S.One] * len(copies)],
        parameters=[*process.parameters, *(Parameter(name, "initial value", 0, sympy.S.Zero, True) for name in copies)],
        evaluation_order=[*process.evaluation_order, *copies],
        laws=[] if sets_species else process.laws[: len(process.species) - 1],
        events=events,
        noisy=process.noisy.union(copies),
    )


def _parameters(resolved: Resolved) -> Iterator[Parameter]:
    network = resolved.network
    usable: set[str] = set()  # what has no value is unused, or resolving would have failed
    for name, formula in resolved.initial.items():
        if not math.isnan(resolved.values[name]) and usable.issuperset(names_in(formula)):
            usable.add(name)
    for name in (*network.parameters, *network.species):
        if name in usable:
            if name in network.species:
                kind = (
                    "boundary species"
                    if network.species[name].boundary and name not in resolved.state
                    else "initial value"
                )
            elif name in resolved.state:
                kind = "initial value"
            else:
                kind = "volume" if name in network._compartments else "parameter"
            yield Parameter(name, kind, resolved.values[name], resolved.initial[name])
