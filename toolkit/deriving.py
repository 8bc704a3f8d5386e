"""`kampen.derive`."""

from collections.abc import Iterable, Mapping

from .compiler.kinetics.passive import stationary_process
from .compiler.options import Options
from .compiler.symbolic.closed_forms import ClosedForms
from .model import Distribution, Propensities, Source, as_names, as_network, as_reactions
from .runtime.diagnosis import timed_error, warn
from .runtime.errors import ModelWarning


def derive(
    source: Source,
    *,
    order: int = 1,
    points: int = 2,
    fixed: Iterable[str] = (),
    propensities: Propensities = "mass_action",
    reversible: Iterable[str] = (),
    bursts: Mapping[str, Distribution] | None = None,
) -> ClosedForms:
    """The expansion of a model file or a Network as SymPy closed forms. The arguments are those of `compile`."""
    options = Options(
        order,
        points,
        fixed=as_names(fixed),
        propensities=propensities,
        reversible=as_reactions(reversible),
        bursts=bursts,
    )
    process = stationary_process(as_network(source), options)
    if process.timed_causes:
        raise timed_error(process.timed_causes)
    for remark in process.remarks:
        warn(remark, ModelWarning)
    return ClosedForms(process, options)
