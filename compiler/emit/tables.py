"""The integer tables of a model's C, and the fields of its `Network`. base/network.h says what each one is."""

import bisect
import functools
import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ..expansion.vertices import highest_derivative
from ..plan.graph import Node
from ..plan.kernels import Plan
from .printer import Constants

_SEARCH_FLOPS = 3e9  # what the search for a steady state may spend before it gives up
_FEWEST_STEPS, _MOST_STEPS = 1500, 200_000


@dataclass
class Descriptor:
    prefix: str  # of its tables' names
    fields: dict[str, object] = field(default_factory=dict)
    tables: dict[str, list[int]] = field(default_factory=dict)

    def table(self, name: str, values: Iterable[int]) -> None:
        self.fields[name] = self._stored(name, values)

    def lists(self, name: str, rows: Iterable[Collection[int]]) -> None:
        rows = list(rows)
        start = self._stored(f"{name}_start", [0, *itertools.accumulate(map(len, rows))])
        self.fields[name] = f"{{{start}, {self._stored(name, (i for row in rows for i in row))}}}"

    def _stored(self, name: str, values: Iterable[int]) -> str:
        symbol = f"{self.prefix}{name.replace('.', '_')}"
        self.tables[symbol] = list(map(int, values))
        return symbol


def describe_network(plan: Plan, constants: Constants, prefix: str = "") -> Descriptor:
    """It enters what the engine reads among the constants."""
    process, program, descriptor = plan.process, plan.expansion.program, Descriptor(f"the_{prefix}")
    step_flops = 10 * plan.elimination.operations + 200 * len(process.species)
    descriptor.fields |= {
        "species": len(process.species),
        "independent": process.independent,
        "laws": len(process.laws),
        "channels": len(plan.events),
        "parameters": len(plan.laws.free),
        "outputs": len(process.outputs),
        "plain_outputs": sum(not output.is_rule for output in process.outputs),
        "order": plan.options.order,
        "points": plan.options.points,
        "noisy_channels": sum(process.channels[event.channel].is_noisy for event in plan.events),
        "is_timed": int(bool(process.timed_causes)),
        "is_linear": int(plan.laws.is_linear),
        "most_steps": int(min(_MOST_STEPS, max(_FEWEST_STEPS, _SEARCH_FLOPS / step_flops))),
        "default_parameters": "@prefix@_parameter_defaults",
    }
    _add_structure(descriptor, plan)
    for name, nodes in values_read(plan).items():
        descriptor.table(f"{name}_at", map(constants.place, nodes))
    _add_jacobian(descriptor, plan)
    _add_derivatives(descriptor, plan)
    descriptor.table("steps", plan.expansion.steps)
    descriptor.fields |= {
        "program": "{" + ", ".join(f"{prefix}expansion_{name}" for name in ("tensors", "terms", "factors")) + "}",
        "tensors": len(program.tensors),
        "values_length": program.values_length,
        **{name: f"{prefix}{name}_goals" for name in plan.expansion.goals},
    }
    return descriptor


def _add_structure(descriptor: Descriptor, plan: Plan) -> None:
    process, switches = plan.process, plan.laws.switches
    output = {output.name: k for k, output in enumerate(process.outputs)}
    descriptor.lists("changes", (event.jump for event in plan.events))
    descriptor.table("channel_reaction", (event.channel for event in plan.events))
    descriptor.lists("law_species", process.laws)
    descriptor.lists("output_species", (output.weights for output in process.outputs))
    descriptor.table("species_output", (output.get(name, -1) for name in process.species))
    # An event's copy of a value is no output, and may be negative too.
    signed = {i for channel in process.channels if not channel.is_noisy for i in channel.change}
    if signed := signed | {i for i, name in enumerate(process.species) if name not in output}:
        descriptor.table("species_is_signed", (i in signed for i in range(len(process.species))))
    descriptor.table("output_is_countable", (output.volume is not None for output in process.outputs))
    descriptor.table("output_is_steady", (output.is_steady for output in process.outputs))
    descriptor.table("parameter_may_be_infinite", (math.isinf(parameter.value) for parameter in plan.laws.free))
    channels = [event.channel for event in plan.events]
    descriptor.fields["switches"] = len(switches)
    descriptor.lists("switch_species", (switch.slopes for switch in switches))
    descriptor.table("switch_channel", (channels.index(switch.channel) for switch in switches))


def values_read(plan: Plan) -> dict[str, list[Node]]:
    laws, process = plan.laws, plan.process
    outputs, zero = process.outputs, laws.graph.number(0)
    fixed = laws.fixed_changes()
    counts = [count for event in plan.events for count in fixed[event.channel].values()]
    means = [[laws.lower(burst.mean) for burst in process.channels[event.channel].bursts] for event in plan.events]
    return {
        "parameter": [laws.parameters[parameter.name] for parameter in laws.free],
        "initial": [laws.parameters[name] for name in process.species],
        "volume": laws.volumes,
        "jump": [jump for event in plan.events for jump in event.jump.values()],
        "law_weight": [laws.lower(weight) for law in process.laws for weight in law.values()],
        "output_weight": [laws.lower(weight) for output in outputs for weight in output.weights.values()],
        "output_offset": [laws.at_start(output.offset) for output in outputs],
        "output_volume": [zero if output.volume is None else laws.lower(output.volume) for output in outputs],
        **({"stoichiometry": counts} if any(count.number is None for count in counts) else {}),
        **({"burst": [functools.reduce(_lesser, own or [zero]) for own in means]} if any(means) else {}),
    }


def _lesser(a: Node, b: Node) -> Node:
    return a.graph.select(a.graph.apply("<", a, b), a, b)


def _add_jacobian(descriptor: Descriptor, plan: Plan) -> None:
    elimination = plan.elimination
    descriptor.fields["jacobian_entries"] = len(plan.jacobian)
    descriptor.table("jacobian_row", (i for i, _ in plan.jacobian))
    descriptor.table("jacobian_column", (j for _, j in plan.jacobian))
    descriptor.fields |= {"elimination.size": len(elimination.order), "elimination.entries": elimination.entries}
    if plan.sparse:
        return
    rank = {i: k for k, i in enumerate(elimination.order)}
    entry = {place: k for k, place in enumerate((i, j) for i, row in enumerate(elimination.rows) for j in row)}
    descriptor.table("elimination.order", elimination.order)
    descriptor.lists("elimination.rows", elimination.rows)
    descriptor.table("elimination.diagonal", (entry[k, k] for k in rank.values()))
    descriptor.table("elimination.jacobian_entry", (entry[rank[i], rank[j]] for i, j in plan.jacobian))


def _add_derivatives(descriptor: Descriptor, plan: Plan) -> None:
    options, derivatives = plan.options, plan.derivatives
    degree = max(3, highest_derivative(options.order, options.points, 0))  # the order-1 kernel looks for the third
    keys = [(derivative.part, derivative.degree) for derivative in derivatives]
    groups = itertools.product(range(max(options.order, 1) + 1), range(degree + 1))
    curved = {i: k for k, i in enumerate(_curved(plan))}
    descriptor.fields |= {"derivatives": len(derivatives), "degree": degree, "curved": len(curved)}
    descriptor.table("derivative_start", [*(bisect.bisect_left(keys, group) for group in groups), len(keys)])
    descriptor.table("derivative_channel", (d.event for d in derivatives))
    descriptor.table("derivative_species", (i for d in derivatives for i in d.species + (-1,) * (degree - d.degree)))
    descriptor.table("curved_place", (curved.get(i, -1) for i in range(len(plan.process.species))))


def _curved(plan: Plan) -> list[int]:
    """Few species, among which every second derivative has one. The loop term's cost grows with their number."""
    pairs = {d.species for d in plan.derivatives if (d.part, d.degree) == (0, 2) and plan.options.order}
    chosen = {p for p, q in pairs if p == q}
    while pairs := {pair for pair in pairs if chosen.isdisjoint(pair)}:
        counts = Counter(i for pair in sorted(pairs) for i in pair)
        lone = [max(pair, key=counts.__getitem__) for pair in sorted(pairs) if min(map(counts.__getitem__, pair)) == 1]
        chosen.add(lone[0] if lone else counts.most_common(1)[0][0])
    return sorted(chosen)
