"""What `kampen.check` returns."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import PathLike
from ..runtime.arguments import Floats
from ..runtime.html import html_table
from ..tables import format_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 9  # species


@dataclass(frozen=True, repr=False)
class Report:
    """Each order of the expansion beside an independent answer. Print it for the table of errors.

    Attributes:
        method: "master" (the master equation) or "simulation".
        exact, uncertainty: "mean" and "variance" by species, and "spectrum" by species and `omega`. The uncertainty
            is a standard error, and zero for the master equation.
        expansion: the same, with a first axis for the sum up to each order.
        details: `states` and `edge_probability`, or `events` and `seed`.
        excursions: the ways in which the exact process leaves the steady state's neighbourhood.
        remarks: anything else that bears on the comparison.
        curves: finer frequencies, and the expansion's spectra there for the first few species.
    """

    name: str
    method: str
    size: float
    units: str
    species: list[str]
    omega: Floats
    exact: dict[str, Floats]
    uncertainty: dict[str, Floats]
    expansion: dict[str, Floats]
    details: dict[str, float]
    excursions: list[str]
    remarks: list[str]
    curves: tuple[Floats, Floats] | None = None

    @property
    def errors(self) -> dict[str, Floats]:
        """By order and species, relative to the exact value. For a spectrum: the root mean square over `omega`."""
        return {name: self._relative(name, self.expansion[name] - exact) for name, exact in self.exact.items()}

    def _relative(self, name: str, difference: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratio = np.where(difference == 0, 0, abs(difference / self.exact[name]))
            return np.sqrt((ratio**2).mean(axis=-1)) if name == "spectrum" else ratio

    def rows(self) -> list[dict[str, Any]]:
        """The table of errors."""
        rows = []
        for name, errors in self.errors.items():
            noise = self._relative(name, self.uncertainty[name])
            for i, species in enumerate(self.species):
                row = {
                    "quantity": name,
                    "species": species,
                    "exact": None if name == "spectrum" else self.exact[name][i],
                }
                row |= {"uncertainty": noise[i]} if self.method == "simulation" else {}
                for k, values in enumerate(self.expansion[name]):
                    row |= {f"order{k}": None if name == "spectrum" else values[i], f"error{k}": errors[k, i]}
                rows.append(row)
        return rows

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the spectra, and each order's errors. The figure is saved if there is a path."""
        from ..plots.comparison import Comparison, plot_comparison

        drawn, is_sampled = slice(MOST_DRAWN), self.method == "simulation"
        source = "simulation" if is_sampled else "master equation"
        omega, curves = self.curves or (self.omega, self.expansion["spectrum"])
        comparison = Comparison(
            title=f"{self.name} at size {self.size:g}, against the {source}"
            + f" (the first {MOST_DRAWN} of {len(self.species)} species)" * (len(self.species) > MOST_DRAWN),
            source=source,
            species=self.species[drawn],
            curves=(omega, curves[:, drawn]),
            points=(self.omega, self.exact["spectrum"], self.uncertainty["spectrum"] if is_sampled else None),
            errors={name: errors[:, drawn] for name, errors in self.errors.items()},
            noise={name: self._relative(name, x)[drawn] for name, x in self.uncertainty.items() if is_sampled},
        )
        return plot_comparison(path, comparison)

    def __repr__(self) -> str:
        return f"<Report of {self.name!r} at size {self.size:g}: {len(self.species)} species, method {self.method}>"

    def _repr_html_(self) -> str:
        orders = [f"error of order {k}" for k in range(len(self.expansion["mean"]))]
        rows = [
            [name, species, *(f"{x:.1e}" for x in errors[:, i])]
            for name, errors in self.errors.items()
            for i, species in enumerate(self.species[:MOST_DRAWN])
        ]
        table = html_table(str(self).partition("\n")[0], [["quantity", "species", *orders], *rows], has_header=True)
        return table + "".join(f"<p>Note: {html.escape(text)}.</p>" for text in self.excursions + self.remarks)

    def __str__(self) -> str:
        if self.method == "master":
            source = "the master equation on {states:,} states, with probability {edge_probability:.1e} at the edge"
        else:
            source = "simulation: {events:.2g} events, seed {seed}"
        rows = [
            {key: f"{value:.1e}" if key.startswith(("error", "uncertainty")) else value for key, value in row.items()}
            for row in self.rows()
        ]
        return "\n".join(
            [
                f"{self.name} at size {self.size:g}, in "
                f"{'molecules' if self.units == 'molecules' else 'model units'}, against "
                f"{source.format(**self.details)}",
                format_table(rows),
                f"Errors are relative. For spectra: the root mean square over {len(self.omega)} frequencies "
                f"up to {self.omega.max():.3g}.",
                *(f"Note: {text}." for text in self.excursions + self.remarks),
            ]
        )
