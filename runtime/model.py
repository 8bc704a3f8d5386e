"""A compiled model's methods."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import Floats, Parameters, Sets, as_floats, as_rows, check_finite, thread_count
from .artifact import ASSUMED_MOLE, Artifact
from .diagnosis import Diagnostician, warn_of_assumed_size
from .errors import ArgumentError
from .kernel import Kernel, Request, allocate
from .names import Names, refuse_assignment

Species: TypeAlias = str | Sequence[str] | None
Complexes: TypeAlias = NDArray[np.complex128]

_TIME_EFFORT = 1000  # a lag may take this many steps, each as dear as a frequency


class Keywords(TypedDict, total=False):
    """What every method of a Model takes."""

    params: Mapping[str, ArrayLike] | None
    size: ArrayLike | None
    order: int | None
    terms: bool
    units: Literal["model", "molecules"]
    on_error: Literal["raise", "nan"]
    threads: int | None


class _Quantity(NamedTuple):
    code: int
    species_axes: int
    dtype: type
    effort: float


class Evaluator:
    """Evaluates a built model. Threads may share one.

    `species` is a list of names, None for all, or one name, which drops the species axes. Every method takes:

        params:   name → number or array. Arrays broadcast with `size` into the leading (batch) axes of the result.
        size:     Ω, the number of molecules in one unit of amount. The default is `self.size`.
        order:    at most `self.order`, which is the default. 0 is the linear noise approximation.
        terms:    if true, a new first axis holds each term, with its power of Ω.
        units:    "model" for each species' own quantity, or "molecules".
        on_error: "raise", or "nan" to fill failed parameter sets with NaN and keep the rest.
        threads:  how many share a batch; None is every core. The results do not depend on it.
    """

    def __init__(self, artifact: Artifact) -> None:
        assert artifact.binary is not None
        self._artifact, self._about = artifact, artifact.description
        self._kernel = kernel = Kernel(artifact.binary, self._about)
        self._diagnostician = Diagnostician(kernel, self._about)
        refused = {name: f"cannot give results for {name}: {why}" for name, why in self._about["not_outputs"].items()}
        self._parameter_places = Parameters(self._about)
        self._output_places = Names(
            "species", (o["name"] for o in self._about["outputs"]), self._about["labels"], refused
        )
        self._has_assumed_size = self._about.get("size_origin") == ASSUMED_MOLE
        self._requests: dict[tuple[Any, ...], Request] = {}
        self._quantities = {
            name: _Quantity(kernel.constant(name.upper()), *layout)
            for name, layout in {
                "eigenvalues": (0, np.complex128, 0),
                "mean": (1, np.float64, 0),
                "covariance": (2, np.float64, 0),
                "spectrum": (1, np.float64, 1),
                "cross_spectrum": (2, np.complex128, 1),
                "correlation": (2, np.float64, _TIME_EFFORT),
                "cumulant": (0, np.float64, _TIME_EFFORT),
                "polyspectrum": (0, np.complex128, 1),
            }.items()
        }

    def __setattr__(self, name: str, value: object) -> None:
        if name == "size" or ("_quantities" in vars(self) and name in self._parameter_places.spellings()):
            refuse_assignment(name, value)
        super().__setattr__(name, value)

    @property
    def name(self) -> str:
        return str(self._about["name"])

    @property
    def species(self) -> list[str]:
        """In the order of the results."""
        return [output["name"] for output in self._about["outputs"] if not output["is_rule"]]

    @property
    def observables(self) -> list[str]:
        """Rules that are linear in the species, which can be asked for like them."""
        return [output["name"] for output in self._about["outputs"] if output["is_rule"]]

    @property
    def parameters(self) -> dict[str, float]:
        """Everything that `params` can set, with its value in the model."""
        return {p["name"]: p["value"] for p in self._about["parameters"] if not p["is_fixed"]}

    @property
    def size(self) -> float:
        """The default Ω."""
        return float(self._about["size"])

    @property
    def order(self) -> int:
        return int(self._about["order"])

    @property
    def points(self) -> int:
        return int(self._about["points"])

    @property
    def method(self) -> str:
        """The spectrum's kernel: "rational" or "eigen"."""
        return str(self._about["method"])

    def mean(self, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """Shape (n,) after the batch axes."""
        return self._evaluate("mean", species, (), None, **keywords)

    def covariance(self, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """Shape (n, n) after the batch axes."""
        return self._evaluate("covariance", species, (), None, **keywords)

    def spectrum(self, omega: ArrayLike, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """The two-sided power spectrum at angular frequencies. Shape (n, len(omega)) after the batch axes."""
        grid = as_floats(omega, "omega")
        return self._evaluate("spectrum", species, grid.shape, grid, **keywords)

    def cross_spectrum(self, omega: ArrayLike, species: Species = None, **keywords: Unpack[Keywords]) -> Complexes:
        """S_ij(ω) = ∫ C_ij(τ) exp(-iωτ) dτ. Shape (n, n, len(omega)) after the batch axes."""
        grid = as_floats(omega, "omega")
        return self._evaluate("cross_spectrum", species, grid.shape, grid, **keywords)

    def correlation(self, tau: ArrayLike, species: Species = None, **keywords: Unpack[Keywords]) -> Floats:
        """C_ij(τ) = <δx_i(τ) δx_j(0)>, for either sign of τ. Shape (n, n, len(tau)) after the batch axes."""
        lags = as_floats(tau, "tau")
        ascending = np.argsort(abs(lags), axis=None, kind="stable")  # so that C sweeps through time once
        result = self._evaluate("correlation", species, (lags.size,), lags.flat[ascending], **keywords)
        if (np.diff(ascending) < 0).any():
            result = result[..., np.argsort(ascending)]
        return result.reshape(result.shape[:-1] + lags.shape)[()]

    def cumulant(self, species: Sequence[str], times: ArrayLike | None = None, **keywords: Unpack[Keywords]) -> Floats:
        """The joint cumulant of m species: at equal times, or for each row of m `times`."""
        names = self._joint(species, least=1)
        if times is None:
            return self._evaluate("cumulant", names, (), None, **keywords)
        return self._evaluate("cumulant", names, *as_rows(times, "times", len(names)), **keywords)

    def polyspectrum(self, omegas: ArrayLike, species: Sequence[str], **keywords: Unpack[Keywords]) -> Complexes:
        """The Fourier transform of the cumulant of m species, the last at time 0, for each row of m - 1 `omegas`."""
        names = self._joint(species, least=2)
        return self._evaluate("polyspectrum", names, *as_rows(omegas, "omegas", len(names) - 1), **keywords)

    def eigenvalues(
        self,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        on_error: Literal["raise", "nan"] = "raise",
        threads: int | None = 1,
    ) -> Complexes:
        """Of the Jacobian without conservation laws, the slowest first. A species that dies out leaves a NaN, last."""
        shape = (self._about["independent"],)
        values = self._evaluate("eigenvalues", (), shape, None, params=params, on_error=on_error, threads=threads)
        return -np.sort(-values, axis=-1)

    def _joint(self, species: Sequence[str], least: int) -> list[str]:
        names = self._names(species)
        if len(names) > self.points:
            raise ArgumentError(
                f"{len(names)} species need a model compiled with points={len(names)}; this has {self.points}"
            )
        if len(names) < least:
            raise ArgumentError(f"give at least {least} species; one may be repeated")
        return names

    def _names(self, species: Species) -> list[str]:
        try:
            names = self.species if species is None else [species] if isinstance(species, str) else list(species)
        except TypeError:
            names = [species]  # type: ignore[list-item]
        if not all(isinstance(name, str) for name in names):
            raise ArgumentError(f"species must be a name or a list of names, not {species!r}")
        return names

    def _ids(self, species: Species) -> list[str]:
        return [self._output_places.id_of(name) for name in self._names(species)]

    def _request(self, species: Species, order: int | None, terms: bool, units: str) -> Request:
        key = (
            species if species is None or isinstance(species, str) else tuple(self._names(species)),
            order,
            type(order),
            terms,
            units,
        )
        try:
            return self._requests[key]
        except (KeyError, TypeError):
            pass
        if order is not None and (
            not isinstance(order, Integral) or isinstance(order, bool) or not 0 <= order <= self.order
        ):
            raise ArgumentError(
                f"order must be a whole number from 0 to the compiled order {self.order}, not {order!r}"
            )
        if units not in ("model", "molecules"):
            raise ArgumentError(f'units must be "model" or "molecules", not {units!r}')
        if not isinstance(terms, bool | np.bool_):
            raise ArgumentError(f"terms must be True or False, not {terms!r}")
        outputs = [self._output_places[name] for name in self._names(key[0])]
        for output in (self._about["outputs"][i] for i in outputs):
            if units == "molecules" and not output["is_countable"]:
                raise ArgumentError(f"{output['name']} mixes compartments, so it is no number of molecules")
        if len(self._requests) > 1000:
            self._requests.clear()
        request = self._requests[key] = self._kernel.request(
            outputs, self.order if order is None else int(order), bool(terms), units == "molecules"
        )
        return request

    def _evaluate(
        self,
        name: str,
        species: Species,
        rows: tuple[int, ...],
        grid: Floats | None,
        /,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        size: ArrayLike | None = None,
        order: int | None = None,
        terms: bool = False,
        units: str = "model",
        on_error: str = "raise",
        threads: int | None = 1,
        **unknown: object,
    ) -> NDArray[Any]:
        """`rows` is the shape of the result's last axes."""
        if unknown:
            stray = next(iter(unknown))
            hint = (
                f"; set a parameter with params={{{stray!r}: ...}}"
                if stray in self._parameter_places.spellings()
                else ""
            )
            raise TypeError(f"{name}() got an unexpected keyword argument {stray!r}{hint}")
        if on_error not in ("raise", "nan"):
            raise ArgumentError(f'on_error must be "raise" or "nan", not {on_error!r}')
        quantity, request = self._quantities[name], self._request(species, order, terms, units)
        sets = Sets(params, size, self._parameter_places)
        species_axes = () if isinstance(species, str) else (request.n_species,) * quantity.species_axes
        out = allocate(sets.shape + request.term_axis + species_axes + rows, quantity.dtype)
        if grid is not None and not grid.flags.carray:
            grid = np.array(grid, order="C")
        if out.size:
            threads = threads if threads == 1 and type(threads) is int else thread_count(threads)
            flags = self._kernel.evaluate(
                quantity.code, request, sets, math.prod(rows), grid, out, threads=threads, effort=quantity.effort
            )
            if flags:
                if grid is not None:
                    check_finite(grid, "the grid of times or frequencies")
                self._diagnostician.act_on(
                    flags, sets, request, raises=on_error == "raise", is_by_name=species is not None
                )
        # Eigenvalues, and the rate equations in the model's units, are the same at any size.
        if (
            self._has_assumed_size
            and size is None
            and request.n_species
            and (name, order, units) != ("mean", 0, "model")
        ):
            warn_of_assumed_size()
        if terms and sets.shape:
            return np.moveaxis(out, len(sets.shape), 0)
        return out if out.ndim else out[()]

    def _quietly(
        self,
        name: str,
        species: Species,
        omega: Floats | None = None,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        size: ArrayLike | None = None,
        order: int | None = None,
        terms: bool = False,
        units: str = "model",
        threads: int = 1,
    ) -> tuple[NDArray[Any], NDArray[np.intc]]:
        """For the toolkit: a result and each set's status and notes, with no error or warning. `omega` may have a row
        for each set of a one-dimensional batch. The axis of the terms comes after the batch axes."""
        quantity, request = self._quantities[name], self._request(species, order, terms, units)
        sets = Sets(params, size, self._parameter_places)
        rows = (self._about["independent"],) if name == "eigenvalues" else () if omega is None else omega.shape[-1:]
        out = allocate(
            sets.shape + request.term_axis + (request.n_species,) * quantity.species_axes + rows, quantity.dtype
        )
        outcomes = np.empty((2, sets.count), np.intc)
        grid = None if omega is None else np.ascontiguousarray(omega)
        stride = grid.shape[1] if grid is not None and grid.shape[:-1] == (sets.count,) else 0
        self._kernel.evaluate(
            quantity.code,
            request,
            sets,
            math.prod(rows),
            grid,
            out,
            threads=threads,
            grid_stride=stride,
            outcomes=outcomes,
        )
        return out, outcomes

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {len(self.species)} species, order {self.order}, {self.points} "
            f"points, {self.method}, size {self.size:g}>"
        )
