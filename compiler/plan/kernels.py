"""Chooses and assembles the kernels of one model."""

from collections.abc import Sequence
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


def plan_kernels(
    process: Process,
    options: Options,
    *,
    is_timed: bool = False,
    also: Sequence[tuple[int, int]] = (),
    has_moves: bool = False,
) -> Plan:
    """A timed plan has only the tensors at equal times. `also` holds the ranks and orders of further such tensors.

    If it `has_moves`, it also carries the matrix that takes a fluctuation from one time to a later one.
    """
    laws, species = RateLaws(process, is_timed=is_timed), len(process.species)
    check_affordable(species, options.order, options.points, is_linear=laws.is_linear)
    derivatives = laws.derivatives(options.order, options.points)
    drift = laws.drift()
    jacobian = {(i, j): slope for i, f in enumerate(drift) for j, slope in laws.calculus.slopes(f)}
    elimination = plan_elimination(list(jacobian), species)
    recursion = Recursion({(0, 0), *((derivative.part, derivative.degree) for derivative in derivatives)})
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
        sparse=None if is_timed else sparse_steps(laws.graph, list(jacobian), elimination),
        closed_form=None if is_timed else plan_closed_form(laws),
        rational=_choose_rational(laws, options),
        expansion=tabulate_expansion(
            recursion, species, options.order, options.points, also, has_legs=not is_timed, columns=species * has_moves
        ),
    )


def _choose_rational(laws: RateLaws, options: Options) -> rational.RationalKernel | None:
    independent = laws.process.independent
    is_unsuited = laws.process.timed_causes or laws.process.has_rate_rules
    if options.method == "rational" and independent > rational.MOST_SPECIES:
        raise ModelError(
            f"the rational method is for up to {rational.MOST_SPECIES} independent species, and this model has "
            f"{independent}; use method auto or eigen"
        )
    if options.method == "eigen" or is_unsuited or not 0 < independent <= rational.MOST_SPECIES:
        return None
    kernel = rational.plan_rational(laws, options.order)
    pays_off = independent <= 2 or operation_count(kernel.coefficients) <= _RATIONAL_PAYS_OFF
    return kernel if pays_off or options.method == "rational" else None
