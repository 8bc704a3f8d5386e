"""Species that no law depends on: products, wastes, counters and drawn sources.

They cannot change the rest, and most have no steady state. So the stationary expansion leaves them out of its state.
"""

from dataclasses import replace

import sympy

from ..network.formulas import Formula, names_in
from ..network.network import Network
from ..options import Options
from .bursts import Burst
from .channels import Channel
from .conservation import conservation_laws
from .outputs import Output
from .process import Process, build_process


def stationary_process(network: Network, options: Options) -> Process:
    return without_passive(build_process(network, options))


def without_passive(process: Process) -> Process:
    """A passive species stays an output: a linear one if a conservation law ties it to the rest, or else unsteady."""
    active = _active_species(process)
    if len(active) in (0, len(process.species)):
        return process
    place = {i: k for k, i in enumerate(active)}
    channels = [
        replace(channel, change=change, bursts=_active_bursts(channel, place))
        for channel in process.channels
        if (change := {place[i]: count for i, count in channel.change.items() if i in place})
    ]
    ties = _ties(process, place)
    return replace(
        process,
        species=[process.species[i] for i in active],
        volumes=[process.volumes[i] for i in active],
        channels=channels,
        laws=conservation_laws([row for channel in channels for row in channel.directions], len(active)),
        outputs=[_in_active_species(process, output, place, ties) for output in process.outputs],
    )


def _active_bursts(channel: Channel, place: dict[int, int]) -> tuple[Burst, ...]:
    return tuple(
        replace(burst, direction=direction)
        for burst in channel.bursts
        if (direction := {place[i]: count for i, count in burst.direction.items() if i in place})
    )


def _active_species(process: Process) -> list[int]:
    """A law that changes only passive species makes no species active."""
    needs = [set(names_in(channel.propensity.law)) for channel in process.channels]
    active = list(range(len(process.species)))
    while True:
        present = set(active)
        needed = set[str]().union(
            *(names for names, c in zip(needs, process.channels, strict=True) if not present.isdisjoint(c.change))
        )
        active = [i for i in active if process.species[i] in needed]
        if len(active) == len(present):
            return active


def _ties(process: Process, place: dict[int, int]) -> dict[int, dict[int, Formula]]:
    """The conservation laws on the species' own quantities, each solved for a passive species that is in no other."""
    solved: dict[int, dict[int, Formula]] = {}
    for law in process.laws:
        row = _eliminated({i: weight * process.volumes[i] for i, weight in law.items()}, solved)
        if (pivot := next((i for i in row if i not in place), None)) is not None:
            row = {i: sympy.cancel(weight / row[pivot]) for i, weight in row.items()}
            solved = {i: _eliminated(other, {pivot: row}) for i, other in solved.items()} | {pivot: row}
    return solved


def _eliminated(row: dict[int, Formula], solved: dict[int, dict[int, Formula]]) -> dict[int, Formula]:
    for pivot in solved.keys() & row.keys():
        law, factor = solved[pivot], row[pivot]
        row = {i: sympy.cancel(row.get(i, 0) - factor * law.get(i, 0)) for i in sorted(row | law)}
    return {i: weight for i, weight in row.items() if weight != 0}


def _in_active_species(
    process: Process, output: Output, place: dict[int, int], ties: dict[int, dict[int, Formula]]
) -> Output:
    weights = _eliminated(output.weights, ties)
    if not weights.keys() <= place.keys():
        return replace(output, weights={}, offset=sympy.S.Zero, is_steady=False)
    # What was taken away is conserved, and so keeps its initial value.
    conserved = (
        (output.weights.get(i, 0) - weights.get(i, 0)) * sympy.Symbol(process.species[i])
        for i in sorted(output.weights | weights)
    )
    return replace(output, weights={place[i]: w for i, w in weights.items()}, offset=output.offset + sum(conserved))
