"""A process as graph nodes: its parameters, rates, rate equations and the derivatives that make its vertices."""

from typing import NamedTuple

from ...runtime.artifact import FROM_FORMULA
from ...runtime.errors import ModelError
from .. import limits
from ..expansion.vertices import highest_derivative, partial_derivatives
from ..kinetics.process import Process
from ..network.formulas import TIME
from .calculus import Calculus, Lowering
from .events import Event, outcomes
from .graph import Graph, Node, reachable
from .holding import Holder
from .switches import find_switches

_CANCELLED = 1e-9  # of its sensitivity: a smaller rate is left to the route that can warn of it


class Derivative(NamedTuple):
    part: int
    degree: int
    event: int
    species: tuple[int, ...]
    value: Node


class RateLaws:
    def __init__(self, process: Process, *, is_timed: bool = False) -> None:
        """Unless it `is_timed`, the laws are taken as they stand at time 0."""
        self.process = process
        self.graph = graph = Graph()
        self.calculus = Calculus(graph)
        self.free = [parameter for parameter in process.parameters if not parameter.is_fixed]
        self.parameters = self._lower_parameters()
        self.state = [graph.input(f"x[{i}]", i) for i in range(len(process.species))]
        self.time = graph.input(f"x[{len(self.state)}]") if is_timed else graph.number(0)
        noisy = sum(1 << i for i, name in enumerate(process.species) if name in process.noisy or not is_timed)
        self.holder = Holder(graph, len(self.state) + 1, noisy)
        names = self.parameters | dict(zip(process.species, self.state, strict=True)) | {TIME.name: self.time}
        self.lower = Lowering(graph, names, self.holder)
        self.at_start = Lowering(graph, self.parameters)  # where a species stands for its initial value
        self.volumes = [self.lower(volume) for volume in process.volumes]
        self.changes = [{i: self.lower(n) for i, n in sorted(channel.change.items())} for channel in process.channels]
        self.rates = [self.lower(channel.propensity.law) for channel in process.channels]
        self.is_linear = not any(slope.state for rate in self.rates for _, slope in self.calculus.slopes(rate))
        self.switches = list(find_switches(self.rates, self.calculus))
        self.is_linear &= not self.switches

    def _lower_parameters(self) -> dict[str, Node]:
        graph, nodes = self.graph, dict[str, Node]()
        position = {parameter.name: k for k, parameter in enumerate(self.free)}
        by_name, lower = {parameter.name: parameter for parameter in self.process.parameters}, Lowering(graph, nodes)
        for name in self.process.evaluation_order:
            parameter = by_name[name]
            given = (
                graph.number(parameter.value) if parameter.is_fixed else graph.parameter(f"parameter[{position[name]}]")
            )
            if parameter.is_derived and not parameter.is_fixed:
                given = graph.select(graph.apply("==", given, FROM_FORMULA), lower(parameter.formula), given)
            nodes[name] = given
        return nodes

    def drift(self) -> list[Node]:
        """The two directions of a reaction are netted first, so that their rounding cannot leak into slow modes."""
        terms: list[list[Node]] = [[] for _ in self.state]
        channels = self.process.channels
        for r, channel in enumerate(channels):
            if not channel.is_backward:
                is_paired = r + 1 < len(channels) and channels[r + 1].is_backward
                net = self.rates[r] - self.rates[r + 1] if is_paired else self.rates[r]
                for i, count in self.changes[r].items():
                    terms[i].append(count * net)
        return [self.graph.sum(own) * volume.reciprocal() for own, volume in zip(terms, self.volumes, strict=True)]

    def events(self, moments: int) -> list[Event]:
        """One for each channel, or for a channel with bursts, enough to have so many of its moments."""
        return [
            Event(
                r, self.graph.product(factors), change, {i: n * self.volumes[i].reciprocal() for i, n in change.items()}
            )
            for r, channel in enumerate(self.process.channels)
            for factors, change in outcomes(self.changes[r], channel.bursts, self.lower, moments)
        ]

    def fixed_changes(self) -> list[dict[int, Node]]:
        """What each channel does if its bursts come out as zero."""
        changes = [dict(change) for change in self.changes]
        for change, channel in zip(changes, self.process.channels, strict=True):
            for burst in channel.bursts:
                change |= {i: change[i] - self.lower(burst.mean) * count for i, count in burst.direction.items()}
        return changes

    def derivatives(self, order: int, points: int) -> list[Derivative]:
        """All that are not zero, grouped by part and degree. Every event's rate is there, and they come first."""
        found = []
        for e, event in enumerate(self.events(order + points)):
            channel = self.process.channels[event.channel]
            for part in range(order + 1):
                rate = self.lower(channel.propensity.part(part))
                if part and rate.number == 0:
                    continue
                for species, value in partial_derivatives(
                    rate, highest_derivative(order, points, part), self.calculus.slopes
                ):
                    found.append(Derivative(part, len(species), e, species, value * event.share))
                    if len(found) > limits.DERIVATIVES:
                        raise ModelError(
                            f"the rate laws have more than {limits.DERIVATIVES:,} derivatives, which is the limit "
                            f"(reached at reaction {channel.name}); a lower order or fewer points may fit"
                        )
        return sorted(found, key=lambda derivative: derivative[:4])

    def are_plain(self) -> Node:
        """Whether no rate is a difference that has cancelled."""
        sums = [
            rate
            for rate in self.rates
            if any(node.state and node.op not in ("*", "1/", "input") for node in reachable([rate]))
        ]
        return self.graph.all(self.graph.apply(">=", rate, self._sensitivity(rate) * _CANCELLED) for rate in sums)

    def _sensitivity(self, function: Node) -> Node:
        """Σ |x ∂f/∂x|: how far relative errors in the state move a function."""
        slopes = self.calculus.slopes(function)
        return self.graph.sum(self.graph.apply("fabs", slope * self.state[i]) for i, slope in slopes)
