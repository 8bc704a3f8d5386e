"""A model with the arguments that the command line gave it, and the estimate that goes with each answer."""

from pathlib import Path
from typing import Any

import numpy as np

from ..accuracy import TOLERANCE, Series, gather_series, next_term_source, quiet_terms
from ..runtime.arguments import Floats
from ..runtime.diagnosis import warn
from ..runtime.errors import AccuracyWarning
from ..runtime.html import some
from ..runtime.model import core_of
from . import options as o
from .output import TABLE_SUFFIXES, heading


class Call:
    def __init__(
        self, path: Path, values: list[str] | None, size: str | None, order: int | None, species: list[str] | None,
        units: o.Units, kinetics: o.Kinetics, output: Path | None, plot: Path | None,
    ) -> None:  # fmt: skip
        o.check_destinations(path, output, TABLE_SUFFIXES, plot)
        self.params, choice = o.parameter_values(values), o.size_choice(size)
        self.model = o.open_model(path, order, kinetics)
        self.named = o.names(species) or None
        self.species = self.named or self.model.species
        given = choice(lambda: self.model, self.params)
        self.size = self.model.size if given is None else given
        self.how: dict[str, Any] = {"params": self.params, "size": given, "order": order, "units": units.value}
        self.title = heading(self.model.name, self.size, units, self.params)
        self.content: dict[str, Any] = {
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

    def estimate(self, quantities: list[str], omega: Floats | None = None) -> dict[str, Floats]:
        """The relative errors of the last order. It warns of those that are too large."""
        core = core_of(self.model)
        order, terms = (
            core.checked_order(self.how["order"]),
            quiet_terms(omega, {"params": self.params, "size": self.size}),
        )
        frequencies = 0 if omega is None else len(omega)
        series = gather_series(core, next_term_source(core, order), core.ids(self.species), order, frequencies, terms)
        errors = {name: error for name, error in series.errors().items() if name in quantities}
        self.content |= {"estimated_error": errors, "estimate_fallback": series.fallback}
        if series.fallback:
            warn(series.fallback, AccuracyWarning)
        self._warn_if_inaccurate(series, errors)
        return errors

    def _warn_if_inaccurate(self, series: Series, errors: dict[str, Floats]) -> None:
        table = np.nan_to_num(np.array(list(errors.values())), posinf=np.inf)
        if not (table > TOLERANCE).any():
            return
        quantity, worst = np.unravel_index(table.argmax(), table.shape)
        others = [name for i, name in enumerate(self.species) if i != worst and table[:, i].max() > TOLERANCE]
        spoiler, needed = series.spoiler(int(worst)), series.size_that_holds(self.size, list(errors))
        warn(
            f"at size {self.size:g} the {list(errors)[quantity]} of {self.species[worst]} may be off by "
            f"{percent(table.max())}"
            + f", since the series fails for {spoiler}, which acts on it" * bool(spoiler)
            + f"; over {percent(TOLERANCE)} too: {some(others)}" * bool(others)
            + (f". The series would hold from a size of about {needed:g}" if needed < np.inf else ""),
            AccuracyWarning,
        )


def percent(share: float) -> str:
    if not share < 100:
        return "" if np.isnan(share) else "over 10,000%"
    if share < 1e-5:
        return "under 0.001%"
    return f"{100 * share:.2g}%" if share < 0.995 else f"{100 * float(f'{share:.2g}'):,.0f}%"
