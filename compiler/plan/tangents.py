"""The tangents of a process: the derivatives of its nodes along one direction in the space of parameters.

Those of species are of amounts, in each species' own quantity; gradient/direction.h says why.
"""

import math

from ...runtime.artifact import FROM_FORMULA
from .calculus import COMPARISONS, CONNECTIVES, chain_rule, unless_zero
from .course import CoursePlan
from .events import slope_of_size
from .graph import Node, reachable
from .kernels import Plan


def gap_of(switch: Node) -> Node:
    """What is zero where a comparison, a rounding or an absolute value changes branch."""
    graph, first = switch.graph, switch.args[0]
    if switch.op in COMPARISONS:
        return first - switch.args[1]
    return first if switch.op == "fabs" else first - graph.apply("floor", first + 0.5)


class Tangents:
    def __init__(self, plan: Plan) -> None:
        self._plan, laws = plan, plan.laws
        self._graph = graph = laws.graph
        self._known = {
            graph.parameter(f"parameter[{k}]"): graph.parameter(f"direction[{k}]") for k in range(len(laws.free))
        }
        self.log_volumes = [self(volume) * volume.reciprocal() for volume in laws.volumes]
        for i, x in enumerate(laws.state):
            self._known[x] = graph.input(f"dx[{i}]") - x * self.log_volumes[i]
        if laws.time.op == "input":
            self._known[laws.time] = graph.input(f"dx[{len(laws.state)}]")

    def __call__(self, function: Node) -> Node:
        known = self._known
        for node in reachable([function], lambda node: node not in known):
            slopes = [known[argument] for argument in node.args]
            is_still = all(slope.number == 0 for slope in slopes)
            known[node] = self._graph.number(0) if is_still else self._rule(node, slopes)
        return known[function]

    def _rule(self, node: Node, slopes: list[Node]) -> Node:
        graph, args = self._graph, node.args
        match node.op:
            case "?" if args[0].op == "==" and args[0].args[1].number == FROM_FORMULA:  # setting it overrides a formula
                return slopes[2] + graph.select(args[0], slopes[1], 0)
            case "?":
                return slopes[0] + chain_rule(node, slopes)
            case "1/":  # the reciprocal of infinity stays zero
                return unless_zero(node, -(slopes[0] * node))
            case "clipped":
                return slopes[0]
            case "burst_size":
                return slope_of_size(node) * slopes[0]
            case "tgamma":
                return self._undefined_unless(graph.apply("==", slopes[0], 0))
            case op if op in (*CONNECTIVES, "!"):
                return graph.sum(slopes)
            case op if op in (*COMPARISONS, "floor", "ceil", "fabs"):
                return chain_rule(node, slopes) + self._kink(node)
        # A slope may be infinite where nothing moves.
        return (
            chain_rule(node, slopes)
            if len(args) > 1 or node.op == "neg"
            else unless_zero(slopes[0], chain_rule(node, [graph.number(1)]))
        )

    def _kink(self, switch: Node) -> Node:
        """NaN where the parameters sit on a switch and move across it. The engine watches those that hold a species."""
        graph = self._graph
        if not switch.is_constant:
            return graph.number(0)
        is_off = graph.apply("!=", gap_of(switch), 0)
        return self._undefined_unless(graph.apply("|", is_off, graph.apply("==", self._change_of_gap(switch), 0)))

    def _change_of_gap(self, switch: Node) -> Node:
        return self._graph.sum(self(argument) * sign for argument, sign in zip(switch.args, (1, -1), strict=False))

    def _undefined_unless(self, condition: Node) -> Node:
        return self._graph.select(condition, 0, math.nan)

    def of_amount(self, function: Node, per: tuple[int, ...] = (), species: int | None = None) -> Node:
        """For a function that is in the unit of one species, or of none, divided by those of some others."""
        growth = -self._graph.sum(self.log_volumes[i] for i in per)
        return self(function) + unless_zero(growth if species is None else growth + self.log_volumes[species], function)

    def drift(self) -> list[Node]:
        return [self.of_amount(f, species=i) for i, f in enumerate(self._plan.drift)]

    def derivatives(self) -> list[Node]:
        return [self.of_amount(derivative.value, derivative.species) for derivative in self._plan.derivatives]

    def jumps(self) -> list[Node]:
        volumes = self._plan.laws.volumes
        return [self(n) * volumes[i].reciprocal() for event in self._plan.events for i, n in event.change.items()]

    def events(self, course: CoursePlan) -> list[Node]:
        """As gradient/drifting.h lists them."""
        zero, every = self._graph.number(0), course.assignments
        targets = [own.target if own.target >= 0 else None for own in every]
        return [
            *(node for switch in self._plan.laws.holder.held for node in (gap_of(switch), self._change_of_gap(switch))),
            *(node for event in course.events for node in (self(event.facts[0]), self(event.facts[1]), zero)),
            *(self.of_amount(own.value, species=target) for own, target in zip(every, targets, strict=True)),
            *(
                self.of_amount(slope, (i,), target)
                for own, target in zip(every, targets, strict=True)
                for i, slope in own.slopes.items()
            ),
        ]
