"""The commands moments, spectrum, correlation and check."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from .. import grids
from ..runtime.arguments import Floats
from ..runtime.model import core_of
from ..tables import printable
from . import options as o
from .call import Call, percent
from .output import announce, deliver


def _show_curves(
    call: Call, quantity: str, axis: str, grid: Floats, orders: Floats, output: Path | None, plot: Path | None
) -> None:
    columns = {f"{name}_order{k}": values[i] for i, name in enumerate(call.species) for k, values in enumerate(orders)}
    rows = [dict(zip((axis, *columns), row, strict=True)) for row in np.array([grid, *columns.values()]).T.tolist()]
    # A correlation has no estimate of its own, and takes those of its value at lag 0 and of its transform.
    omega = grid if quantity == "spectrum" else grids.frequencies(call.model.eigenvalues(params=call.params), 24)
    errors = call.estimate(["spectrum"] if quantity == "spectrum" else ["variance", "spectrum"], omega)
    print(call.title)
    deliver(output, rows, call.content | {axis: grid, quantity: orders}, prints=plot is None)
    worst = np.max(list(errors.values()), axis=0)
    listed = ", ".join(f"{name} {percent(x)}" for name, x in zip(call.species, worst, strict=True) if x == x)
    print(printable(f"estimated error of order {len(orders) - 1}: {listed}"))
    if plot:
        from ..plots.curves import plot_curves

        plot_curves(plot, call.title, quantity, call.species, grid, orders)
        announce(plot)


def _relative_noise(call: Call, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The Fano factors, which count molecules, and the coefficients of variation."""
    core = core_of(call.model)
    molecules = core.molecules(core.ids(call.species), params=call.params, size=call.size)
    with np.errstate(all="ignore"):
        return variance / mean * molecules / mean[0], np.sqrt(variance) / mean


def moments(
    model: o.ModelFile,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    units: o.UnitsChoice = o.Units.model,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Means, variances, covariances, Fano factors and coefficients of variation, summed to each order."""
    call = Call(model, values, size, order, species, units, kinetics, output, plot)
    mean, covariance, names = call.by_order("mean"), call.by_order("covariance"), call.species
    variance = covariance.diagonal(axis1=1, axis2=2)
    fano, cv = _relative_noise(call, mean, variance)
    errors = call.estimate(["mean", "variance"])
    # A ratio's relative errors add, at worst, and a root halves one.
    errors |= {"fano": errors["variance"] + errors["mean"], "cv": errors["variance"] / 2 + errors["mean"]}

    def row(quantity: str, name: str, other: str | None, sums: Floats, error: float = np.nan) -> dict[str, Any]:
        orders = {f"order{k}": x for k, x in enumerate(sums.tolist())}
        shown = float(error) if output else percent(error)
        return {"quantity": quantity, "species": name, "with": other, **orders, "estimated_error": shown}

    def own(quantity: str, values: Floats) -> list[dict[str, Any]]:
        return [row(quantity, name, None, values[:, i], errors[quantity][i]) for i, name in enumerate(names)]

    pairs = zip(*np.triu_indices(len(names), 1), strict=True)
    rows = own("mean", mean) + own("variance", variance)
    rows += [row("covariance", names[i], names[j], covariance[:, i, j]) for i, j in pairs]
    rows += own("fano", fano) + own("cv", cv)
    print(call.title)
    deliver(output, rows, call.content | {"mean": mean, "covariance": covariance, "fano": fano, "cv": cv})
    if plot:
        from ..plots.curves import plot_moments

        plot_moments(plot, call.title, names, mean, variance)
        announce(plot)


def spectrum(
    model: o.ModelFile,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    omega: o.Omega = None,
    units: o.UnitsChoice = o.Units.model,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Power spectra, summed to each order. Without --omega, the eigenvalues choose the grid."""
    call = Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = grids.frequencies(call.model.eigenvalues(params=call.params)) if omega is None else grids.parse_grid(omega)
    _show_curves(call, "spectrum", "omega", grid, call.by_order("spectrum", grid), output, plot)


def correlation(
    model: o.ModelFile,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    tau: Annotated[str | None, Option(metavar="GRID", help=f"Lags: {o.GRID_HELP}")] = None,
    units: o.UnitsChoice = o.Units.model,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Autocorrelations, summed to each order. JSON also gets the cross-correlations."""
    call = Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = grids.lags(call.model.eigenvalues(params=call.params)) if tau is None else grids.parse_grid(tau)
    call.content["cross_correlation"] = matrix = call.by_order("correlation", grid)
    _show_curves(call, "correlation", "tau", grid, np.einsum("kiit->kit", matrix), output, plot)


class Against(StrEnum):
    auto = "auto"
    master = "master"
    simulation = "simulation"


def check(
    model: o.ModelFile,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    omega: o.Omega = None,
    times: o.Times = None,
    start: o.StartChoice = None,
    before: o.Before = None,
    cells: Annotated[int, Option(min=10, help="Of the ensemble that a time course is set beside.")] = 10_000,
    method: Annotated[
        Against, Option(help="auto solves the master equation if it can, and otherwise simulates.")
    ] = Against.auto,
    seed: Annotated[int, Option(min=0, help="Of the simulation.")] = 0,
    events: Annotated[float, Option(help="The simulation's budget.")] = 5e8,
    threads: o.Threads = None,
    units: o.UnitsChoice = o.Units.model,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Set each order beside the exact master equation, or an exact simulation."""
    from ..checking.run import check as run_check

    call = Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = None if omega is None else grids.parse_grid(omega)
    report = run_check(
        call.model,
        species=call.named,
        omega=grid,
        method=method.value,
        seed=seed,
        events=events,
        threads=threads,
        times=None if times is None else grids.parse_grid(times),
        start=o.start_of(start, before),
        cells=cells,
        **call.how,
    )
    print(report)
    content = {key: value for key, value in asdict(report).items() if key != "curves"}
    deliver(output, report.rows(), content | {"errors": report.errors, "params": call.params}, prints=False)
    if plot:
        report.plot(plot)
        announce(plot)
