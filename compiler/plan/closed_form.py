"""The steady state in closed form, with every condition under which a kernel may rely on it."""

from dataclasses import dataclass

from ..symbolic.steady_state import only_root
from .calculus import Lowering
from .graph import Node
from .rate_laws import RateLaws

WELL_DAMPED = 0.2  # -Re λ / |λ|; with less, the search must confirm that the start does not lead to a cycle
_BALANCE = 1e-14  # of the gross flux through a species


@dataclass(frozen=True)
class ClosedForm:
    state: list[Node]
    is_root: Node  # for a valid set; if not, the general search takes over, and gives the diagnosis


def plan_closed_form(laws: RateLaws) -> ClosedForm | None:
    process, graph = laws.process, laws.graph
    root = None if laws.switches or process.timed_causes or process.has_rate_rules else only_root(process)
    if root is None:
        return None
    names = laws.parameters | {total.name: laws.at_start(amount) for total, amount in root.totals.items()}
    lower = Lowering(graph, names)
    for species, value in root.steps:
        names[species.name] = lower(value)
    state = [names[name] for name in process.species]
    rates = [lower(channel.propensity.law) for channel in process.channels]

    positive = [*state, *rates, *map(lower, root.positive)]
    conditions = [graph.apply(">", value, 0) for value in positive if not (value.number or 0) > 0]
    for i in range(len(state)):
        fluxes = [change[i] * rate for change, rate in zip(laws.changes, rates, strict=True) if i in change]
        gross = graph.sum(graph.apply("fabs", flux) for flux in fluxes)
        conditions.append(graph.apply("<", graph.apply("fabs", graph.sum(fluxes)), gross * _BALANCE))
    for total, amount in root.totals.items():
        conditions.append(graph.apply("<", graph.apply("fabs", lower(amount) - lower(total)), lower(total) * _BALANCE))
    return ClosedForm(state, graph.all(conditions))
