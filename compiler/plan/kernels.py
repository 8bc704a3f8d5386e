"""Chooses and assembles the kernels of one model."""

from dataclasses import dataclass

from ...runtime.errors import ModelError
from ..expansion.cost import Cost, check_affordable, estimate
from ..expansion.recursion import Recursion
from ..kinetics.process import Process
from ..options import Options
from . import rational
from .closed_form import ClosedForm, plan_closed_form
from .events import Event
from .graph import Node, operation_count
from .program_tables import ExpansionTables, tabulate_expansion
from .rate_laws import Derivative, RateLaws
from .sparse_lu import Elimination, SparseSteps, plan_elimination, sparse_steps

# For three species: a longer program takes seconds to compile, and saves little over the eigenbasis.
_RATIONAL_PAYS_OFF = 2500


@dataclass(frozen=True)
class Plan:
    process: Process
    options: Options
    laws: RateLaws
    cost: Cost
    events: list[Event]
    derivatives: list[Derivative]
    drift: list[Node]
    jacobian: dict[tuple[int, int], Node]
    elimination: Elimination
    sparse: SparseSteps | None
    closed_form: ClosedForm | None
    rational: rational.RationalKernel | None
    expansion: ExpansionTables


def plan_kernels(process: Process, options: Options) -> Plan:
    laws, species = RateLaws(process), len(process.species)
    check_affordable(species, options.order, options.points, is_linear=laws.is_linear)
    derivatives = laws.derivatives(options.order, options.points)
    drift = laws.drift()
    jacobian = {(i, j): slope for i, f in enumerate(drift) for j, slope in laws.calculus.slopes(f)}
    elimination = plan_elimination(list(jacobian), species)
    recursion = Recursion({(derivative.part, derivative.degree) for derivative in derivatives})
    return Plan(
        process=process,
        options=options,
        laws=laws,
        cost=estimate(species, options.order, options.points, is_linear=laws.is_linear),
        events=laws.events(options.order + options.points),
        derivatives=derivatives,
        drift=drift,
        jacobian=jacobian,
        elimination=elimination,
        sparse=sparse_steps(laws.graph, list(jacobian), elimination),
        closed_form=plan_closed_form(laws),
        rational=_choose_rational(laws, options),
        expansion=tabulate_expansion(recursion, species, options.order, options.points),
    )


def _choose_rational(laws: RateLaws, options: Options) -> rational.RationalKernel | None:
    independent = laws.process.independent
    if options.method == "rational" and independent > rational.MOST_SPECIES:
        raise ModelError(
            f"the rational method is for up to {rational.MOST_SPECIES} independent species, and this model has "
            f"{independent}; use method auto or eigen"
        )
    if options.method == "eigen" or independent > rational.MOST_SPECIES:
        return None
    kernel = rational.plan_rational(laws, options.order)
    pays_off = independent <= 2 or operation_count(kernel.coefficients) <= _RATIONAL_PAYS_OFF
    return kernel if pays_off or options.method == "rational" else None
