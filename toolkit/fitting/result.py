"""What a fit has found."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..model import PathLike
from ..runtime.arguments import Floats
from ..runtime.artifact import FROM_FORMULA
from ..runtime.errors import ArgumentError
from ..runtime.html import html_table
from ..tables import counted, format_table, printable, write_csv, write_json
from .climb import Landscape, Start
from .likelihood import Likelihood, problem_of
from .uncertainty import LEVEL, Uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AGREEMENT = 0.05  # in the log-likelihood
_MOST_CORRELATED = 12  # parameters whose correlations are printed


def agreeing(climbs: list[Start]) -> list[Start]:
    return [own for own in climbs if own.log_likelihood >= climbs[0].log_likelihood - AGREEMENT]


@dataclass(frozen=True, repr=False)
class Fit:
    """The estimates, with sandwich standard errors and 95% intervals. It prints as a table."""

    estimates: dict[str, float]
    errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlation: Floats  # in the order of the estimates
    log_likelihood: float
    params: dict[str, float]  # the estimates with all that was held, as the likelihood takes them
    bounds: dict[str, tuple[float, float]]
    starts: list[Start]  # the best first
    warnings: list[str]
    likelihood: Likelihood = field(compare=False)

    @classmethod
    def of(cls, landscape: Landscape, climbs: list[Start], uncertainty: Uncertainty, warnings: list[str]) -> Self:
        ranges, problem, best = landscape.ranges, problem_of(landscape.likelihood), climbs[0]
        values, spread = np.array(list(best.estimates.values())), np.sqrt(uncertainty.covariance.diagonal())
        row = landscape.rows(values[None])[0]
        with np.errstate(all="ignore"):
            low, high = (
                ranges.values(ranges.coordinates(values) + side * uncertainty.quantile * spread) for side in (-1, 1)
            )
            correlation = uncertainty.covariance / np.outer(spread, spread)

        def pairs(first: Floats, second: Floats) -> dict[str, tuple[float, float]]:
            return dict(zip(ranges.names, zip(first.tolist(), second.tolist(), strict=True), strict=True))

        errors = dict(zip(ranges.names, (spread * ranges.slopes(values)).tolist(), strict=True))
        params = {name: float(x) for name in problem.parameters if (x := row[problem.names[name]]) != FROM_FORMULA}
        return cls(
            best.estimates, errors, pairs(low, high), correlation, best.log_likelihood, params,
            pairs(ranges.low, ranges.high), climbs, warnings, landscape.likelihood,
        )  # fmt: skip

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    @property
    def agreed(self) -> int:
        """How many starts came within 0.05 of the best log-likelihood."""
        return len(agreeing(self.starts))

    def rows(self) -> list[dict[str, Any]]:
        """One for each free parameter."""
        return [
            {"parameter": name, "estimate": value, "error": self.errors[name]}
            | dict(zip(("low", "high"), self.intervals[name], strict=True))
            for name, value in self.estimates.items()
        ]

    def _about(self) -> dict[str, Any]:
        settings = problem_of(self.likelihood).settings
        return {
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "agreed": self.agreed,
            "order": settings.order,
            "size": self.params.get(problem_of(self.likelihood).size_name, np.nan),
            "cells": self.likelihood.cells,
            "observations": self.likelihood.observations,
        }

    def _title(self) -> str:
        about = self._about()
        size = "" if np.isnan(about["size"]) else f" at size {about['size']:g}"
        data = f"{about['observations']:,} values of {counted(about['cells'], 'cell')}"
        data += problem_of(self.likelihood).data.conditions_text
        return printable(f"{self.likelihood.model.name}{size}, order {about['order']}, fitted to {data}")

    def _verdict(self) -> str:
        agreement = f"{self.agreed} of {len(self.starts)} starts agreed"
        return f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.3f}; {agreement}"

    def table(self) -> str:
        """What it prints, without the warnings."""
        rows: list[dict[str, Any]] = [
            {"parameter": name, "estimate": f"{value:.5g}", "error": _shown(self.errors[name], ".2g")}
            | {f"{LEVEL:.0%} interval": "" if np.isnan(low) else f"{low:.4g} to {high:.4g}"}
            for (name, value), (low, high) in zip(self.estimates.items(), self.intervals.values(), strict=True)
        ]
        lines, names = [self._title(), format_table(rows), self._verdict()], list(self.estimates)
        if 1 < len(names) <= _MOST_CORRELATED:
            triangle = [
                {"correlation ": name} | {other: _shown(row[j], " .2f") * (j < i) for j, other in enumerate(names[:-1])}
                for i, (name, row) in enumerate(zip(names, self.correlation, strict=True))
            ]
            lines.append(format_table(triangle[1:]))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return "\n".join([self.table(), *(printable(f"warning: {message}") for message in self.warnings)])

    def _repr_html_(self) -> str:
        rows = [(name, f"{value:.5g} ± {self.errors[name]:.2g}") for name, value in self.estimates.items()]
        return html_table(self._title(), [*rows, ("", self._verdict()), *(("warning", text) for text in self.warnings)])

    def save(self, path: PathLike) -> None:
        """As .json, with every start; or as .csv, with a row for each free parameter."""
        suffix, about = Path(path).suffix.lower(), self._about()
        if suffix == ".json":
            settings = asdict(problem_of(self.likelihood).settings)
            own = {
                name: getattr(self, name)
                for name in ("estimates", "errors", "intervals", "correlation", "bounds", "params", "warnings")
            }
            how = {name: settings[name] for name in ("observe", "noise", "baseline", "start", "units")}
            write_json(
                path,
                {"model": self.likelihood.model.name, **own, **about, **how, "starts": list(map(asdict, self.starts))},
            )
        elif suffix == ".csv":
            more = about | {"starts": len(self.starts), "warnings": "; ".join(self.warnings)}
            header = [*self.rows()[0], *(f"correlation_{name}" for name in self.estimates), *more]
            rows = zip(self.rows(), self.correlation.tolist(), strict=True)
            write_csv(path, header, ([*row.values(), *correlations, *more.values()] for row, correlations in rows))
        else:
            raise ArgumentError(f"a fit is saved as .json or .csv, not as {Path(path).name}")

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The data's mean, variance and autocorrelation beside the model's, and the residuals."""
        from ..plots.fits import plot_fit
        from .comparison import compare

        problem = problem_of(self.likelihood)
        return plot_fit(
            path,
            f"{self._title()}: log-likelihood {self.log_likelihood:.1f}",
            compare(problem, problem.single_row(self.params)),
        )


def _shown(value: float, layout: str) -> str:
    return "" if np.isnan(value) else format(value, layout)
