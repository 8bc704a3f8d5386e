"""The error of a result, estimated from the first term that it leaves out. docs/accuracy.md gives the method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler.expansion.cost import estimate as estimate_cost
from .parts import LacksPart, gradients_of, part_of
from .runtime.arguments import Floats
from .runtime.breakdown import rounded_up
from .runtime.core import Core
from .runtime.errors import BuildError, ModelError

TOLERANCE = 0.05  # above this, the command line warns
QUANTITIES = ("mean", "variance", "spectrum")
MOST_FLOPS = 1e10  # for one parameter set: a few seconds
_SPECTRUM_FLOPS = 1e11  # these run much faster, eight frequencies at a time
_MOST_BYTES = 2**30
_SPOIL = 10  # the factor on an estimate where the series of a species upstream has lost all meaning
_GROWTHS = np.geomspace(1, 1e30, 1201)  # of the size, among which one that would do is sought

# The terms of a quantity for some species, up to an order: by term, set, species, and perhaps frequency.
Terms = Callable[[Core, str, list[str], int], Floats]


@dataclass(frozen=True)
class Accuracy:
    """Estimated relative errors. For the spectrum it is the root mean square over the frequencies.

    Attributes:
        mean, variance, spectrum: by species, after any batch axes. `spectrum` is None without frequencies.
        fallback: None if the next term of the series gave them all, or else what was done in its place, and why.
    """

    mean: Floats
    variance: Floats
    spectrum: Floats | None
    fallback: str | None = None


@dataclass
class Series:
    """The terms up to one past `order`, of the species that were asked for and of all that act on them."""

    names: list[str]
    asked: list[int]
    acts_on: NDArray[np.bool_]  # [i, j]: whether j can change what i does
    order: int
    terms: dict[str, Floats] = field(default_factory=dict)  # the spectrum's only for those that were asked for
    fallback: str | None = None

    def errors(self, order: int | None = None, growth: Floats | float = 1) -> dict[str, Floats]:
        """Of the sum up to `order`, at `growth` times the size."""
        own = self._own_errors(self.order if order is None else order, growth)
        factor = 1 + _SPOIL * self._spoilage(own) ** 2
        return {name: (error if name == "spectrum" else error[..., self.asked]) * factor for name, error in own.items()}

    def spoiler(self, asked: int) -> str | None:
        """For a single set: the other species whose error at least doubles the estimate for this one."""
        own = self._own_errors(self.order, 1)
        worst = np.argmax(_worst(own) * self.acts_on[self.asked[asked]])
        return self.names[worst] if _SPOIL * self._spoilage(own)[asked] ** 2 > 1 else None

    def size_that_holds(self, size: float, quantities: list[str]) -> float:
        """For a single set: the size from which on each error is within half the tolerance, and nothing spoils it."""
        errors, spoilage = self.errors(growth=_GROWTHS), self._spoilage(self._own_errors(self.order, _GROWTHS))
        faults = [spoilage > 2 * TOLERANCE, *(errors[name] > TOLERANCE / 2 for name in quantities)]
        first = np.flatnonzero(np.any(faults, axis=(0, -1))).max(initial=-1) + 1
        return rounded_up(size * _GROWTHS[first]) if first < len(_GROWTHS) else math.inf

    def _spoilage(self, own: dict[str, Floats]) -> Floats:
        """For each species that was asked for, by how much the worst of those that act on it is worse, up to 1."""
        worst = _worst(own)
        upstream = np.stack([worst[..., self.acts_on[i]].max(axis=-1, initial=0) for i in self.asked], axis=-1)
        return np.asarray(np.maximum(upstream - worst[..., self.asked], 0))

    def _own_errors(self, order: int, growth: Floats | float) -> dict[str, Floats]:
        errors = {}
        for name, terms in self.terms.items():
            spread = np.reshape(growth, np.shape(growth) + (1,) * (terms.ndim - 1))
            with np.errstate(all="ignore"):
                *kept, omitted = (term / spread**k for k, term in enumerate(terms[: order + 2]))
                error = np.where(omitted == 0, 0 * omitted, abs(omitted / np.sum(kept, axis=0)))
                errors[name] = np.sqrt((error**2).mean(axis=-1)) if name == "spectrum" else error
        return errors


def _worst(errors: dict[str, Floats]) -> Floats:
    return np.asarray(np.minimum(np.nan_to_num(np.fmax(errors["mean"], errors["variance"])), 1))


@dataclass(frozen=True)
class Source:
    """Where the term past `order` comes from."""

    core: Core | None  # None if a cheaper sign has to do
    reason: str = ""


def next_term_source(core: Core, order: int, most_flops: float = MOST_FLOPS, *, insists: bool = False) -> Source:
    """Builds the next order if it is needed and affordable. With `insists`, only its cost is an excuse."""
    if order < core.order or _is_linear(core):
        return Source(core)
    cost = estimate_cost(len(core.about["state"]), order + 1, 2, is_linear=False)
    if cost.static_flops > most_flops or cost.memory > _MOST_BYTES:
        return Source(None, f"order {order + 1} is too costly for {len(core.about['state'])} species")
    try:
        return Source(
            part_of(core, "next_order", lambda part: Core(part, gradients_of), "estimate its error from the next term")
        )
    except (LacksPart, BuildError) as error:
        if insists:
            raise
        return Source(None, str(error).partition("\n")[0])
    except ModelError as error:
        return Source(None, f"order {order + 1} is too costly: {error}")


def gather_series(core: Core, source: Source, species: list[str], order: int, frequencies: int, terms: Terms) -> Series:
    """`frequencies` is how many the spectrum has, if any."""
    acts_on, ids = _influence(core), core.outputs.ids
    wanted = [core.outputs[name] for name in species]
    places = list(dict.fromkeys([*wanted, *np.flatnonzero(acts_on[wanted].any(axis=0)).tolist()]))
    series = Series([ids[k] for k in places], list(map(places.index, wanted)), acts_on[np.ix_(places, places)], order)
    guessed, reason = [], source.reason
    for name in QUANTITIES[: 3 if frequencies else 2]:
        names, deeper = species if name == "spectrum" else series.names, source.core
        rows = frequencies * len(species) if name == "spectrum" and deeper is not core else 0
        if deeper and rows * deeper.about["cost"]["frequency_flops"] > _SPECTRUM_FLOPS:
            deeper, reason = None, f"order {order + 1} is too costly for so many species and frequencies"
        if deeper and order < deeper.order:
            series.terms[name] = terms(deeper, name, names, order + 1)
        else:
            known = terms(core, name, names, order)
            series.terms[name] = np.concatenate([known, 0 * known[:1]])  # which is right for a linear network
            guessed += [] if deeper else [name]
    _guess_next_terms(series, guessed)
    if guessed:
        sign = "the square of the last term's share" if order else "the squared coefficient of variation"
        series.fallback = f"{reason}, so the error of the {' and '.join(guessed)} is only guessed, from {sign}"
    return series


def _guess_next_terms(series: Series, names: list[str]) -> None:
    """As if the series were geometric. At order 0 its ratio is taken as one over the number of molecules."""
    order = series.order
    with np.errstate(all="ignore"):
        noise = series.terms["variance"][0] / series.terms["mean"][0] ** 2
        for name in names:
            terms = series.terms[name]
            if order:
                share = abs(terms[order] / terms[0]) ** ((order + 1) / order)
            else:
                share = noise[..., series.asked, None] if name == "spectrum" else noise
            terms[-1] = np.where(terms[0] == 0, 0, terms[0] * share)


def _is_linear(core: Core) -> bool:
    return bool(core.about.get("is_linear"))


def _influence(core: Core) -> NDArray[np.bool_]:
    """By output: the species of the state, other than itself, on which its future depends."""
    about, count = core.about, len(core.about["outputs"])
    direct = np.zeros((count, count), bool)
    if "depends_on" not in about:  # saved by the first release
        direct[:, [core.outputs[name] for name in about["state"]]] = True
    for k, others in enumerate(about.get("depends_on", ())):
        direct[k, others] = True
    while (wider := direct | (direct.astype(np.float32) @ direct.astype(np.float32) > 0)).sum() > direct.sum():
        direct = wider
    return direct & ~np.eye(count, dtype=bool)


def quiet_terms(omega: Floats | None, how: dict[str, Any]) -> Terms:
    """With NaN for a set that fails. `how` holds the keywords of the calls."""

    def terms(core: Core, name: str, species: list[str], order: int) -> Floats:
        grid = omega if name == "spectrum" else None
        found = core.quietly(name, species, grid, order=order, terms=True, **how)[0]
        return np.moveaxis(found, -2 if grid is None else -3, 0)

    return terms
