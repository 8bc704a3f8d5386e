"""A compiled model's methods."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import Floats, as_floats, as_rows
from .artifact import Artifact
from .core import Core, Species
from .errors import ArgumentError
from .gradient import Gradients, Wrt
from .names import refuse_assignment

Complexes: TypeAlias = NDArray[np.complex128]
Method = TypeVar("Method", bound=Callable[..., object])


class SharedKeywords(TypedDict, total=False):
    """What every method of a Model takes."""

    params: Mapping[str, ArrayLike] | None
    size: ArrayLike | None
    order: int | None
    terms: bool
    units: Literal["model", "molecules"]
    on_error: Literal["raise", "nan"]
    threads: int | None


class Keywords(SharedKeywords, total=False):
    """What every quantity takes."""

    wrt: Wrt | None


_DEFAULTS = {
    "params": None,
    "size": None,
    "order": None,
    "terms": False,
    "units": "model",
    "on_error": "raise",
    "threads": 1,
    "wrt": None,
}
_KEYWORDS_HELP = """

        Args:
            species: a list of names, None for all, or one name, which drops the species axes.
            params: name → number or array. Arrays broadcast with `size` into the leading (batch) axes of the result.
            size: Ω, the number of molecules in one unit of amount. The default is the model's `size`.
            order: at most the model's `order`, which is the default. 0 is the linear noise approximation.
            terms: if true, a new first axis holds each term, with its power of Ω.
            units: "model" for each species' own quantity, or "molecules".
            on_error: "raise", or "nan" to fill failed parameter sets with NaN and keep the rest.
            threads: how many share a batch; None is every core. The results do not depend on it.
"""
_WRT_HELP = """
    wrt: names of parameters, or "size". The result is then the derivatives along them, on a new last axis."""


def with_keywords(method: Method) -> Method:
    """Spells out the shared keywords for `help` and for editors, at no cost to a call."""
    signature = inspect.signature(method)
    own = [x.replace(annotation=x.empty) for x in signature.parameters.values() if x.kind != x.VAR_KEYWORD]
    has_wrt = "SharedKeywords" not in str(signature)
    names = [name for name in _DEFAULTS if has_wrt or name != "wrt"]
    shared = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name]) for name in names]
    vars(method)["__signature__"] = inspect.Signature(own + shared)
    method.__doc__ = (
        inspect.cleandoc(method.__doc__ or "") + inspect.cleandoc("." + _KEYWORDS_HELP)[1:] + _WRT_HELP * has_wrt
    )
    return method


class Evaluator:
    """Evaluates a built model. Threads may share one. Each method's help lists its keywords."""

    def __init__(self, artifact: Artifact, gradients_of: Callable[[Core], Gradients]) -> None:
        self._core = Core(artifact, gradients_of)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "size" or ("_core" in vars(self) and name in self._core.parameters.spellings()):
            refuse_assignment(name, value)
        super().__setattr__(name, value)

    @property
    def name(self) -> str:
        return str(self._core.about["name"])

    @property
    def species(self) -> list[str]:
        """In the order of the results."""
        return self._core.names(None)

    @property
    def observables(self) -> list[str]:
        """Rules that are linear in the species, which can be asked for like them."""
        return [output["name"] for output in self._core.about["outputs"] if output["is_rule"]]

    @property
    def parameters(self) -> dict[str, float]:
        """Everything that `params` can set, with its value in the model."""
        return {p["name"]: p["value"] for p in self._core.about["parameters"] if not p["is_fixed"]}

    @property
    def size(self) -> float:
        """The default Ω."""
        return float(self._core.about["size"])

    @property
    def order(self) -> int:
        return int(self._core.about["order"])

    @property
    def points(self) -> int:
        return int(self._core.about["points"])

    @property
    def method(self) -> str:
        """The spectrum's kernel: "rational" or "eigen"."""
        return str(self._core.about["method"])

    @with_keywords
    def mean(self, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """The means. Shape (n,) after the batch axes."""
        return self._core.evaluate("mean", species, (), None, **keywords)

    @with_keywords
    def variance(self, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """The variances. Shape (n,) after the batch axes."""
        return self._core.evaluate("variance", species, (), None, **keywords)

    @with_keywords
    def covariance(self, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """The covariances at equal times. Shape (n, n) after the batch axes."""
        return self._core.evaluate("covariance", species, (), None, **keywords)

    @with_keywords
    def spectrum(self, omega: ArrayLike, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """The two-sided power spectrum at angular frequencies. Shape (n, len(omega)) after the batch axes."""
        grid = as_floats(omega, "omega")
        return self._core.evaluate("spectrum", species, grid.shape, grid, **keywords)

    @with_keywords
    def cross_spectrum(self, omega: ArrayLike, species: Species = None, **keywords: Unpack[Keywords]) -> Complexes:
        """S_ij(ω) = ∫ C_ij(τ) exp(-iωτ) dτ. Shape (n, n, len(omega)) after the batch axes."""
        grid = as_floats(omega, "omega")
        return self._core.evaluate("cross_spectrum", species, grid.shape, grid, **keywords)

    @with_keywords
    def correlation(self, tau: ArrayLike, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """C_ij(τ) = <δx_i(τ) δx_j(0)>, for either sign of τ. Shape (n, n, len(tau)) after the batch axes."""
        lags = as_floats(tau, "tau")
        ascending = np.argsort(abs(lags), axis=None, kind="stable")  # so that C sweeps through time once
        result = self._core.evaluate("correlation", species, (lags.size,), lags.flat[ascending], **keywords)
        axis = result.ndim - 1 - (not isinstance(keywords.get("wrt"), str | None))
        if (np.diff(ascending) < 0).any():
            result = result.take(np.argsort(ascending), axis)
        return result.reshape(result.shape[:axis] + lags.shape + result.shape[axis + 1 :])[()]

    @with_keywords
    def cumulant(self, species: Sequence[str], times: ArrayLike | None = None, **keywords: Unpack[Keywords]) -> Floats:
        """The joint cumulant of m species: at equal times, or for each row of m `times`."""
        names = self._joint(species, least=1)
        if times is None:
            return self._core.evaluate("cumulant", names, (), None, **keywords)
        return self._core.evaluate("cumulant", names, *as_rows(times, "times", len(names)), **keywords)

    @with_keywords
    def polyspectrum(self, omegas: ArrayLike, species: Sequence[str], **keywords: Unpack[Keywords]) -> Complexes:
        """The Fourier transform of the cumulant of m species, the last at time 0, for each row of m - 1 `omegas`."""
        names = self._joint(species, least=2)
        return self._core.evaluate("polyspectrum", names, *as_rows(omegas, "omegas", len(names) - 1), **keywords)

    def eigenvalues(
        self,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        on_error: Literal["raise", "nan"] = "raise",
        threads: int | None = 1,
    ) -> Complexes:
        """Of the Jacobian without conservation laws, the slowest first. A species that dies out leaves a NaN, last."""
        shape = (self._core.about["independent"],)
        values = self._core.evaluate("eigenvalues", (), shape, None, params=params, on_error=on_error, threads=threads)
        return -np.sort(-values, axis=-1)

    def _joint(self, species: Sequence[str], least: int) -> list[str]:
        names = self._core.names(species)
        if len(names) > self.points:
            raise ArgumentError(
                f"{len(names)} species need a model compiled with points={len(names)}; this has {self.points}"
            )
        if len(names) < least:
            raise ArgumentError(f"give at least {least} species; one may be repeated")
        return names

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {len(self.species)} species, order {self.order}, {self.points} "
            f"points, {self.method}, size {self.size:g}>"
        )


def core_of(model: Evaluator) -> Core:
    """For the toolkit. Nothing in it is public."""
    return model._core
