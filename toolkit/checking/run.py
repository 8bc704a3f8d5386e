"""`kampen.check`."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import grids
from ..compiler.options import check_positive, whole_number
from ..model import Model, Source, as_model
from ..progress import Progress
from ..runtime.arguments import Floats, as_floats, check_finite, thread_count
from ..runtime.core import Species
from ..runtime.course import Start
from ..runtime.diagnosis import warn
from ..runtime.errors import AccuracyWarning, ArgumentError, ModelError
from ..runtime.model import core_of
from .ensemble import CourseReport, check_course
from .excursions import find_excursions
from .master import TooManyStates, solve_master_equation
from .process import ExactProcess
from .report import MOST_DRAWN, Report
from .simulation import highest_frequency, plan_simulation, simulate

_FREQUENCIES = 36
_FINER = 6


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
    progress: bool | None = None,
    times: ArrayLike | None = None,
    start: Start = "initial",
    cells: int = 10_000,
) -> Report | CourseReport:
    """Set each order's means, variances and spectra beside an independent answer.

    Args:
        source: a model file, a saved model, a Network or a Model.
        order: the last to compare; by default 1, or a compiled model's own.
        omega: by default chosen from the eigenvalues. A simulation takes the nearest frequencies that it resolves.
        method: "auto" solves the master equation if its states are few enough, and otherwise simulates.
        seed, events: for a simulation. `events` is its budget.
        threads: by default every core. The result does not depend on it.
        progress: show a bar; by default if standard error is a terminal.
        times, start, cells: with `times`, check the time course instead. A simulation takes so many cells.
    """
    if method not in ("auto", "master", "simulation"):
        raise ArgumentError(f'method must be "auto", "master" or "simulation", not {method!r}')
    check_positive("events", events)
    seed, threads, model = whole_number("seed", seed, 0), thread_count(threads), as_model(source, order)
    if times is None and start != "initial":
        raise ArgumentError("a start needs times: without them the stationary process is checked")
    if times is not None:
        if omega is not None:
            raise ArgumentError("a time course has no spectrum; give times or omega, not both")
        how = {"start": start, "params": params, "size": size, "units": units}
        effort = {"seed": seed, "events": events, "threads": threads, "progress": progress}
        return check_course(model, times, core_of(model).ids(species), order, method, cells, how, **effort)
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
    with Progress(progress) as bar:
        if method != "simulation":
            try:
                wanted = _frequencies(omega, eigenvalues, math.inf)
                answer = solve_master_equation(process, readout, mean, spread, wanted, threads, bar)
            except TooManyStates:
                if method == "master":
                    raise
        if answer is None:
            wanted = _frequencies(omega, eigenvalues, highest_frequency(eigenvalues))
            schedule = plan_simulation(process, mean, relaxation, max(abs(wanted).max(), abs(eigenvalues[0])), events)
            answer = simulate(process, readout, mean, schedule, wanted, seed, threads, bar)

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
        curves=_curves(model, names, answer.omega, eigenvalues, order=order, units=units, **at),
        details=answer.details,
        excursions=excursions,
        remarks=answer.remarks + rounding,
    )


def _checked_species(model: Model, species: Species, order: int | None, units: str) -> list[str]:
    outputs, state = core_of(model).about["outputs"], core_of(model).about["state"]
    changing = [x["name"] for x in outputs if x["name"] in state or (x.get("is_tied") and not x["is_rule"])]
    names = changing if species is None else core_of(model).ids(species)
    core_of(model).request(names, order, False, units)
    if not names:
        raise ArgumentError("give at least one species")
    core_of(model).diagnostician.check_steady([core_of(model).outputs[name] for name in names], raises=True)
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
    terms = {
        "mean": model.mean(names, terms=True, **how),
        "variance": model.variance(names, terms=True, **how),
        "spectrum": model.spectrum(omega, names, terms=True, **how),
    }
    return {name: values.cumsum(axis=0) for name, values in terms.items()}


def _curves(model: Model, names: list[str], omega: Floats, eigenvalues: Any, **how: Any) -> tuple[Floats, Floats]:
    """The spectra on a grid that is fine enough to draw."""
    ordered = np.unique(omega)
    between = np.interp(np.arange(_FINER * (len(ordered) - 1) + 1) / _FINER, np.arange(len(ordered)), ordered)
    fine = np.union1d(between, grids.frequencies(eigenvalues).clip(ordered[0], ordered[-1]))
    return fine, core_of(model).quietly("spectrum", names[:MOST_DRAWN], fine, terms=True, **how)[0].cumsum(axis=0)
