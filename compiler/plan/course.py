"""The plan of a time course: the whole process with its clock, and the stationary one from which it may start."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ...runtime.errors import ModelError
from ..kinetics.passive import without_passive
from ..kinetics.process import build_process, timed_process
from ..network.formulas import Formula
from ..network.network import Event, Network
from ..options import Options
from .graph import Node, reachable
from .kernels import Plan, plan_kernels


class Assignment(NamedTuple):
    target: int  # a species, or -1 minus a parameter
    value: Node
    slopes: dict[int, Node]  # along the fluctuating species
    is_kept: bool  # from the time of the trigger


class TimedEvent(NamedTuple):
    source: Event
    facts: tuple[Node, Node, Node]  # its trigger, delay and priority
    on_trigger: list[Assignment]
    on_execution: list[Assignment]


@dataclass(frozen=True)
class CoursePlan:
    whole: Plan
    stationary: Plan
    events: list[TimedEvent]
    inputs: list[Node]  # the smooth functions of time in the laws

    @property
    def assignments(self) -> list[Assignment]:
        """In the order in which the C numbers them."""
        return [own for event in self.events for own in (*event.on_trigger, *event.on_execution)]

    @property
    def step_work(self) -> float:
        """Roughly, the operations of one step."""
        return 1e5 + 3000 * self.whole.expansion.program.values_length


def plan_course(network: Network, options: Options, *, has_moves: bool = False) -> CoursePlan:
    process = build_process(network, options)
    whole = plan_kernels(
        timed_process(process), replace(options, points=2, method="eigen"), is_timed=True, has_moves=has_moves
    )
    also = [(tensor.rank, tensor.order) for tensor in whole.expansion.program.number]
    stationary = plan_kernels(without_passive(process), options, also=also)
    return CoursePlan(whole, stationary, [_lower_event(whole, event) for event in whole.process.events], _inputs(whole))


def _lower_event(plan: Plan, event: Event) -> TimedEvent:
    laws, process = plan.laws, plan.process
    places = {parameter.name: -1 - k for k, parameter in enumerate(laws.free)}
    places |= {name: i for i, name in enumerate(process.species)}

    def lower(name: str, formula: Formula) -> Assignment:
        if name not in places:
            raise ModelError(
                f"event {event.name} sets {name}, so it must have a value at the start, and cannot be fixed"
            )
        value = laws.lower(formula)
        slopes = {i: slope for i, slope in laws.calculus.slopes(value) if process.species[i] in process.noisy}
        return Assignment(places[name], value, slopes, event.uses_trigger_values and not slopes)

    facts = laws.lower(event.trigger), laws.lower(event.delay), laws.lower(event.priority)
    copies = [lower(*pair)._replace(is_kept=False) for pair in event.copies.items()]
    return TimedEvent(event, facts, copies, [lower(*pair) for pair in event.assignments.items()])


def _inputs(plan: Plan) -> list[Node]:
    """The largest parts of the laws that hold the time and no species."""
    nodes, timed = reachable(plan.laws.rates), {plan.laws.time}
    for node in nodes:
        if not timed.isdisjoint(node.args):
            timed.add(node)
    used = [*plan.laws.rates, *(argument for node in nodes if node.state for argument in node.args)]
    return [node for node in dict.fromkeys(used) if node in timed and not node.state]
