"""A time course beside the master equation, or an ensemble of exact traces."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, PathLike
from ..progress import Progress
from ..runtime.arguments import Floats
from ..runtime.errors import ArgumentError
from ..tables import format_table, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_CELLS = 10


@dataclass(frozen=True)
class CourseReport:
    """The dicts have the keys "mean" and "variance". Arrays are by species and time; `expansion` is by order first."""

    name: str
    size: float
    units: str
    method: str  # "master" or "simulation"
    cells: int  # 0 for the master equation
    species: list[str]
    times: Floats
    exact: dict[str, Floats]
    uncertainty: dict[str, Floats]  # standard errors
    expansion: dict[str, Floats]
    details: dict[str, float]  # of the master equation: its "states", and the "lost_probability" at their edge

    @property
    def errors(self) -> dict[str, Floats]:
        """By order and species: the root mean square over the times, relative to that of the exact values."""
        return {name: self._relative(self.expansion[name] - exact, name) for name, exact in self.exact.items()}

    def _relative(self, values: Floats, name: str) -> Floats:
        scale = np.linalg.norm(self.exact[name], axis=-1)
        return np.asarray(np.linalg.norm(values, axis=-1) / np.where(scale > 0, scale, np.nan))

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"quantity": name, "species": species, "time": time, "exact": exact[i, t]}
            | {"uncertainty": self.uncertainty[name][i, t]}
            | {f"order{k}": values[i, t] for k, values in enumerate(self.expansion[name])}
            for name, exact in self.exact.items()
            for i, species in enumerate(self.species)
            for t, time in enumerate(self.times.tolist())
        ]

    @property
    def title(self) -> str:
        other = "the master equation" if self.method == "master" else f"{self.cells:,} simulated cells"
        return printable(f"{self.name} at size {self.size:g}, against {other}")

    def __str__(self) -> str:
        rows = [
            {"quantity": name, "species": species}
            | {f"error{k}": f"{error[i]:.1e}" for k, error in enumerate(errors)}
            | ({"noise": f"{self._relative(self.uncertainty[name], name)[i]:.1e}"} if self.cells else {})
            for name, errors in self.errors.items()
            for i, species in enumerate(self.species)
        ]
        legend = "Errors are relative root mean squares over the times. "
        if self.method == "master":
            legend += "Of the probability, {lost_probability:.1e} left the {states:,} states.".format(**self.details)
        else:
            legend += "One near the ensemble's own noise may be zero."
        return f"{self.title}\n{format_table(rows)}\n{legend}"

    def plot(self, path: PathLike | None = None) -> "Figure":
        from ..plots.courses import plot_ensemble

        label = "master equation" if self.method == "master" else "simulation ± 2 standard errors"
        return plot_ensemble(
            path, self.title, self.species, self.times, self.expansion, self.exact, self.uncertainty, label
        )


def check_course(
    model: Model,
    times: ArrayLike,
    names: list[str],
    order: int | None,
    method: str,
    cells: int,
    how: Mapping[str, Any],
    **effort: Any,
) -> CourseReport:
    """`how` holds what both sides take, and `effort` what only the simulation does."""
    from ..simulating import simulate
    from .forward import OutOfReach, follow_master_equation

    if isinstance(cells, int) and cells < _FEWEST_CELLS:
        raise ArgumentError(f"a check needs at least {_FEWEST_CELLS} cells")
    course = model.time_course(np.ravel(times), names, order=order, terms=True, **how)
    if course.mean.ndim > 3:
        raise ArgumentError("check takes one parameter set and one size, not arrays")
    if not course.times.size:
        raise ArgumentError("times is empty")
    report = partial(
        CourseReport,
        name=model.name,
        size=float(model.size if how["size"] is None else how["size"]),
        units=how["units"],
        species=names,
        times=course.times,
        expansion={"mean": course.mean.cumsum(axis=0), "variance": course.variance.cumsum(axis=0)},
    )
    if method != "simulation":
        try:
            with Progress(effort["progress"]) as bar:
                exact, details = follow_master_equation(model, course.times, names, method == "master", bar, **how)
        except OutOfReach:
            if method == "master":
                raise
        else:
            zeros = {name: np.zeros_like(values) for name, values in exact.items()}
            return report(method="master", cells=0, exact=exact, uncertainty=zeros, details=details)
    traces = simulate(model, times, species=names, cells=cells, **how, **effort).values
    samples = {"mean": traces, "variance": (traces - traces.mean(axis=0)) ** 2 * cells / (cells - 1)}
    return report(
        method="simulation",
        cells=cells,
        exact={name: each.mean(axis=0) for name, each in samples.items()},
        uncertainty={name: each.std(axis=0, ddof=1) / np.sqrt(cells) for name, each in samples.items()},
        details={},
    )
