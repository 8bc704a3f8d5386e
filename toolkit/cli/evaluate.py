"""The commands moments, spectrum, correlation and check."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from .. import grids
from ..runtime.arguments import Floats
from . import options as o
from .output import TABLE_SUFFIXES, announce, deliver, heading


class _Call:
    """A model with the arguments that the command line gave it."""

    def __init__(
        self, path: Path, values: list[str] | None, size: float | None, order: int | None, species: list[str] | None,
        units: o.Units, kinetics: o.Kinetics, output: Path | None, plot: Path | None,
    ) -> None:  # fmt: skip
        o.check_destinations(path, output, TABLE_SUFFIXES, plot)
        self.params = o.parameter_values(values)
        self.model = o.open_model(path, order, kinetics)
        self.named = o.names(species) or None
        self.species = self.named or self.model.species
        self.size = self.model.size if size is None else size
        self.how: dict[str, Any] = {"params": self.params, "size": size, "order": order, "units": units.value}
        self.title = heading(self.model.name, self.size, units, self.params)
        self.content = {
            "model": self.model.name,
            "size": self.size,
            "units": units.value,
            "params": self.params,
            "species": self.species,
        }

    def by_order(self, quantity: str, *arguments: Any) -> Floats:
        terms = getattr(self.model, quantity)(*arguments, self.named, terms=True, **self.how)
        self.content["orders"] = list(range(len(terms)))
        return np.asarray(terms.cumsum(axis=0))

    def show_curves(
        self, quantity: str, axis: str, grid: Floats, orders: Floats, output: Path | None, plot: Path | None
    ) -> None:
        columns = {
            f"{name}_order{k}": values[i] for i, name in enumerate(self.species) for k, values in enumerate(orders)
        }
        rows = [dict(zip((axis, *columns), row, strict=True)) for row in np.array([grid, *columns.values()]).T.tolist()]
        print(self.title)
        deliver(output, rows, self.content | {axis: grid, quantity: orders}, prints=plot is None)
        if plot:
            from ..plots.curves import plot_curves

            plot_curves(plot, self.title, quantity, self.species, grid, orders)
            announce(plot)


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
    """Means, variances and covariances, summed to each order."""
    call = _Call(model, values, size, order, species, units, kinetics, output, plot)
    mean, covariance, names = call.by_order("mean"), call.by_order("covariance"), call.species
    entries: list[tuple[str, str, str | None, Floats]] = [
        ("mean", name, None, mean[:, i]) for i, name in enumerate(names)
    ]
    entries += [("variance", name, None, covariance[:, i, i]) for i, name in enumerate(names)]
    entries += [
        ("covariance", names[i], names[j], covariance[:, i, j])
        for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
    ]
    rows = [
        {"quantity": quantity, "species": name, "with": other, **{f"order{k}": x for k, x in enumerate(sums.tolist())}}
        for quantity, name, other, sums in entries
    ]
    print(call.title)
    deliver(output, rows, call.content | {"mean": mean, "covariance": covariance})
    if plot:
        from ..plots.curves import plot_moments

        plot_moments(plot, call.title, names, mean, covariance.diagonal(axis1=1, axis2=2))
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
    call = _Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = grids.frequencies(call.model.eigenvalues(params=call.params)) if omega is None else grids.parse_grid(omega)
    call.show_curves("spectrum", "omega", grid, call.by_order("spectrum", grid), output, plot)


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
    call = _Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = grids.lags(call.model.eigenvalues(params=call.params)) if tau is None else grids.parse_grid(tau)
    call.content["cross_correlation"] = matrix = call.by_order("correlation", grid)
    call.show_curves("correlation", "tau", grid, np.einsum("kiit->kit", matrix), output, plot)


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

    call = _Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = None if omega is None else grids.parse_grid(omega)
    report = run_check(
        call.model,
        species=call.named,
        omega=grid,
        method=method.value,
        seed=seed,
        events=events,
        threads=threads,
        **call.how,
    )
    print(report)
    deliver(output, report.rows(), asdict(report) | {"errors": report.errors, "params": call.params}, prints=False)
    if plot:
        report.plot(plot)
        announce(plot)
