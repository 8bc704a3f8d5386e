"""`kampen.check`."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import grids
from ..compiler.options import whole_number
from ..model import Model, Source, as_model
from ..runtime.arguments import Floats, as_floats, check_finite, thread_count
from ..runtime.diagnosis import warn
from ..runtime.errors import AccuracyWarning, ArgumentError, ModelError
from ..runtime.model import Species
from .excursions import find_excursions
from .master import TooManyStates, solve_master_equation
from .process import ExactProcess
from .report import Report
from .simulation import highest_frequency, plan_simulation, simulate

_FREQUENCIES = 36


def check(
    source: "Source | Model",
    *,
    size: float | None = None,
    params: Mapping[str, float] | None = None,
    order: int | None = None,
    species: Species = None,
    omega: ArrayLike | None = None,
    units: Literal["model", "molecules"] = "model",
    method: Literal["auto", "master", "simulation"] = "auto",
    seed: int = 0,
    events: float = 5e8,
    threads: int | None = None,
) -> Report:
    """Set each order's means, variances and spectra beside an independent answer.

    Args:
        source: a model file, a saved model, a Network or a Model.
        order: the last to compare; by default 1, or a compiled model's own.
        omega: by default chosen from the eigenvalues. A simulation takes the nearest frequencies that it resolves.
        method: "auto" solves the master equation if its states are few enough, and otherwise simulates.
        seed, events: for a simulation. `events` is its budget.
        threads: by default every core. The result does not depend on it.
    """
    if method not in ("auto", "master", "simulation"):
        raise ArgumentError(f'method must be "auto", "master" or "simulation", not {method!r}')
    if not isinstance(events, Real) or not 0 < events < math.inf:
        raise ArgumentError(f"events must be a positive number, not {events!r}")
    seed, threads, model = whole_number("seed", seed, 0), thread_count(threads), as_model(source, order)
    names = _checked_species(model, species, order, units)
    process = ExactProcess(model, params, size)
    at: dict[str, Any] = {"params": process.params, "size": process.size}
    mean = model.mean(process.species, order=0, units="molecules", **at)
    spread = np.sqrt(np.maximum(model.covariance(process.species, order=0, units="molecules", **at).diagonal(), 0))
    eigenvalues = model.eigenvalues(params=process.params)
    if not spread.any():
        raise ModelError(f"no species fluctuates at size {process.size:g}, so there is nothing to check")
    relaxation = -1 / eigenvalues[0].real

    answer, readout = None, process.readout(model, names, units)
    if method != "simulation":
        try:
            answer = solve_master_equation(
                process, readout, mean, spread, _frequencies(omega, eigenvalues, math.inf), threads
            )
        except TooManyStates:
            if method == "master":
                raise
    if answer is None:
        wanted = _frequencies(omega, eigenvalues, highest_frequency(eigenvalues))
        schedule = plan_simulation(process, mean, relaxation, max(abs(wanted).max(), abs(eigenvalues[0])), events)
        answer = simulate(process, readout, mean, schedule, wanted, seed, threads)

    excursions = find_excursions(model, process, answer, mean, spread, relaxation)
    for excursion in excursions:
        warn(f"{excursion}; the expansion cannot see that", AccuracyWarning)
    rounding = ["the conserved totals were rounded to whole molecules, on both sides"] * process.totals_were_rounded
    return Report(
        name=model.name,
        method="master" if "states" in answer.details else "simulation",
        size=process.size,
        units=units,
        species=names,
        omega=answer.omega,
        exact=answer.values,
        uncertainty=answer.errors,
        expansion=_expansion(model, names, answer.omega, order=order, units=units, **at),
        details=answer.details,
        excursions=excursions,
        remarks=answer.remarks + rounding,
    )


def _checked_species(model: Model, species: Species, order: int | None, units: str) -> list[str]:
    outputs, state = model._about["outputs"], model._about["state"]
    changing = [x["name"] for x in outputs if x["name"] in state or (x.get("is_tied") and not x["is_rule"])]
    names = changing if species is None else model._ids(species)
    model._request(names, order, False, units)
    if not names:
        raise ArgumentError("give at least one species")
    model._diagnostician.check_steady([model._output_places[name] for name in names], raises=True)
    return names


def _frequencies(omega: ArrayLike | None, eigenvalues: Any, highest: float) -> Floats:
    if omega is None:
        return grids.frequencies(eigenvalues, _FREQUENCIES, highest)
    grid = as_floats(omega, "omega").ravel()
    check_finite(grid, "omega")
    if not grid.size:
        raise ArgumentError("omega is empty")
    return grid


def _expansion(model: Model, names: list[str], omega: Floats, **how: Any) -> dict[str, Floats]:
    """Without warnings of a breakdown, which the table shows better."""
    terms = {
        "mean": model._quietly("mean", names, terms=True, **how)[0],
        "variance": model._quietly("covariance", names, terms=True, **how)[0].diagonal(axis1=1, axis2=2),
        "spectrum": model._quietly("spectrum", names, omega, terms=True, **how)[0],
    }
    return {name: values.cumsum(axis=0) for name, values in terms.items()}
