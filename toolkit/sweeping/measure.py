"""All that a sweep reports, for one chunk of parameter sets. This is what runs on a worker."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..accuracy import Source, gather_series, next_term_source, quiet_terms
from ..model import Model
from ..runtime.arguments import Floats
from ..runtime.model import core_of
from .peaks import measure_peaks, search_grid

PEAK_VARIABLES = ("peak_count", "peak_frequency", "peak_height", "peak_quality")


@dataclass(frozen=True)
class Question:
    """What is the same for every chunk."""

    species: list[str]
    order: int
    units: str
    omega: Floats | None
    threads: int
    lacks_next_term: str  # why the errors must be guessed, if they must


@dataclass(frozen=True)
class Chunk:
    params: dict[str, Floats | float]
    size: Floats  # an array even if it is not varied, so that there is always a batch axis
    states: Floats | None = None  # once they have been found

    def __getitem__(self, sets: NDArray[np.intp]) -> "Chunk":
        params = {name: x[sets] if isinstance(x, np.ndarray) else x for name, x in self.params.items()}
        return Chunk(params, self.size[sets], None if self.states is None else self.states[sets])

    def keywords(self, threads: int) -> dict[str, Any]:
        return {"params": self.params, "size": self.size, "states": self.states, "threads": threads}


def measure(model: Model, question: Question, chunk: Chunk) -> tuple[NDArray[np.intc], dict[str, NDArray[Any]]]:
    """Each set's status and notes, and the results of those that have a stable steady state."""
    core = core_of(model)
    states, outcomes = core.steady_states(**chunk.keywords(question.threads))
    chunk = Chunk(chunk.params, chunk.size, states)[np.flatnonzero(outcomes[0] == 0)]
    eigenvalues = -np.sort(-core.quietly("eigenvalues", [], **chunk.keywords(question.threads))[0], axis=1)

    def series(
        name: str, names: list[str], units: str = question.units, omega: Floats | None = None, sets: Chunk = chunk
    ) -> Floats:
        how = sets.keywords(question.threads)
        return core.quietly(name, names, omega, terms=True, units=units, order=question.order, **how)[0]

    mean = series("mean", question.species)
    variance = series("variance", question.species)
    molecules = core.molecules(question.species, **chunk.keywords(question.threads))
    results = {"decay_rate": -eigenvalues[:, 0].real, "frequency": abs(eigenvalues[:, 0].imag)}
    with np.errstate(divide="ignore", invalid="ignore"):
        correction = np.maximum(_last_share(mean), _last_share(variance))
        mean, variance, per_unit = _by_order(mean), _by_order(variance), (molecules / mean[:, 0])[..., None]
        results |= {
            "mean": mean,
            "variance": variance,
            "fano": variance / mean * per_unit,
            "cv": np.sqrt(variance) / mean,
        }

    def partial_sum(name: str, order: int, sets: NDArray[np.intp], omega: Floats) -> Floats:
        return np.asarray(series("spectrum", [name], omega=omega, sets=chunk[sets])[:, : order + 1, 0].sum(axis=1))

    grid, peaks = search_grid(eigenvalues), np.empty((len(PEAK_VARIABLES), *mean.shape))
    for i, name in enumerate(question.species):
        terms = series("spectrum", [name], omega=grid)[:, :, 0]
        correction[:, i] = np.maximum(correction[:, i], _last_share(terms).max(axis=1))
        values = np.zeros_like(grid)
        for order in range(question.order + 1):
            values += terms[:, order]
            peaks[:, :, i, order] = measure_peaks(grid, values, functools.partial(partial_sum, name, order))
    results |= dict(zip(PEAK_VARIABLES, peaks, strict=True)) | {"correction": correction}
    if question.omega is not None:
        results["spectrum"] = _by_order(series("spectrum", question.species, omega=question.omega))
    return outcomes, results | {"estimated_error": estimate_errors(model, question, chunk)[0]}


def estimate_errors(model: Model, question: Question, chunk: Chunk) -> tuple[Floats, str | None]:
    """By set and species, the larger for the mean and the variance; and what was done in place of the next term."""
    core, how = core_of(model), chunk.keywords(question.threads)
    source = (
        Source(None, question.lacks_next_term) if question.lacks_next_term else next_term_source(core, question.order)
    )
    series = gather_series(core, source, question.species, question.order, 0, quiet_terms(None, how))
    return np.fmax(*series.errors().values()), series.fallback


def _by_order(terms: Floats) -> Floats:
    """From (set, term, species, ...) to (set, species, order, ...), summed up to each order."""
    return terms.cumsum(axis=1).swapaxes(1, 2)


def _last_share(terms: Floats) -> Floats:
    """The last correction over the leading term."""
    share = np.zeros_like(terms[:, 0])
    with np.errstate(divide="ignore"):
        return abs(np.divide(terms[:, -1], terms[:, 0], out=share, where=(terms[:, -1] != 0) & (terms.shape[1] > 1)))
