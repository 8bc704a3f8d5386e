"""What stands behind a Model: its calls into C, and all that the toolkit needs to know of it."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import SIZE, Floats, Parameters, Sets, check_finite, keeps_going, thread_count
from .artifact import ASSUMED_MOLE, Artifact
from .breakdown import describe_breakdown
from .diagnosis import Diagnostician, is_ignored, timed_error, warn, warn_of_assumed_size
from .errors import AccuracyWarning, ArgumentError
from .gradient import Gradients, Wrt, refuse_missing, to_last_axis
from .kernel import Flags, Kernel, Request, allocate
from .names import output_names

Species: TypeAlias = str | Sequence[str] | None

_TIME_EFFORT = 1000  # a lag may take this many steps, each as dear as a frequency
_MOST_REQUESTS = 1000


class _Quantity(NamedTuple):
    species_axes: int
    dtype: type
    effort: float
    watched: str  # the quantity whose series shows a breakdown of this one


_QUANTITIES = {
    "eigenvalues": _Quantity(0, np.complex128, 0, ""),
    "mean": _Quantity(1, np.float64, 0, "mean"),
    "variance": _Quantity(1, np.float64, 0, "variance"),
    "covariance": _Quantity(2, np.float64, 0, "variance"),
    "spectrum": _Quantity(1, np.float64, 1, "spectrum"),
    "cross_spectrum": _Quantity(2, np.complex128, 1, "spectrum"),
    "correlation": _Quantity(2, np.float64, _TIME_EFFORT, "variance"),
    "cumulant": _Quantity(0, np.float64, _TIME_EFFORT, "mean"),
    "polyspectrum": _Quantity(0, np.complex128, 1, ""),
}


class Core:
    def __init__(self, artifact: Artifact, gradients_of: Callable[["Core"], Gradients]) -> None:
        """The toolkit gives the way to build the gradient part."""
        assert artifact.binary is not None
        self._gradients_of = gradients_of
        self.artifact, self.about = artifact, artifact.description
        self.kernel = Kernel(artifact.binary, self.about)
        self.diagnostician = Diagnostician(self.kernel, self.about)
        self.parameters = Parameters(self.about)
        ids = (output["name"] for output in self.about["outputs"])
        self.outputs = output_names(ids, self.about["labels"], self.about["not_outputs"])
        self.order: int = self.about["order"]
        self.has_assumed_size: bool = self.about.get("size_origin") == ASSUMED_MOLE
        self.parts: dict[str, Any] = {}  # the model's further modules, once they are loaded
        self._requests: dict[tuple[Any, ...], Request] = {}

    def names(self, species: Species) -> list[str]:
        if species is None:
            plain = [output["name"] for output in self.about["outputs"] if not output["is_rule"]]
            return plain or [output["name"] for output in self.about["outputs"]]  # a model of rate rules alone
        try:
            names = [species] if isinstance(species, str) else list(species)
        except TypeError:
            names = [species]  # type: ignore[list-item]
        if not all(isinstance(name, str) for name in names):
            raise ArgumentError(f"species must be a name or a list of names, not {species!r}")
        return names

    def ids(self, species: Species) -> list[str]:
        return list(map(self.outputs.id_of, self.names(species)))

    def checked_order(self, order: int | None) -> int:
        if order is None:
            return self.order
        if not isinstance(order, Integral) or isinstance(order, bool) or not 0 <= order <= self.order:
            raise ArgumentError(
                f"order must be a whole number from 0 to the compiled order {self.order}, not {order!r}"
            )
        return int(order)

    def request(self, species: Species, order: int | None, terms: bool, units: str) -> Request:
        names = species if species is None or isinstance(species, str) else tuple(self.names(species))
        key = names, order, type(order), terms, units
        try:
            return self._requests[key]
        except (KeyError, TypeError):
            pass
        order = self.checked_order(order)
        if units not in ("model", "molecules"):
            raise ArgumentError(f'units must be "model" or "molecules", not {units!r}')
        if not isinstance(terms, bool | np.bool_):
            raise ArgumentError(f"terms must be True or False, not {terms!r}")
        outputs = [self.outputs[name] for name in self.names(names)]
        for output in (self.about["outputs"][i] for i in outputs):
            if units == "molecules" and not output["is_countable"]:
                raise ArgumentError(f"{output['name']} mixes compartments, so it is no number of molecules")
        if len(self._requests) > _MOST_REQUESTS:
            self._requests.clear()
        request = self._requests[key] = self.kernel.request(outputs, order, bool(terms), units == "molecules")
        return request

    def evaluate(
        self,
        name: str,
        species: Species,
        rows: tuple[int, ...],
        grid: Floats | None,
        watches: bool = True,
        /,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        size: ArrayLike | None = None,
        order: int | None = None,
        terms: bool = False,
        units: str = "model",
        on_error: str = "raise",
        threads: int | None = 1,
        wrt: Wrt | None = None,
        **unknown: object,
    ) -> NDArray[Any]:
        """`rows` is the shape of the result's last axes. Unless it `watches`, a breakdown gives no warning."""
        if unknown:
            stray = next(iter(unknown))
            hint = f"; set a parameter with params={{{stray!r}: ...}}" if stray in self.parameters.spellings() else ""
            raise TypeError(f"{name}() got an unexpected keyword argument {stray!r}{hint}")
        is_lenient = keeps_going(on_error)
        request = self.request(species, order, terms, units)
        sets = Sets(params, size, self.parameters, is_lenient)
        threads = threads if threads == 1 and type(threads) is int else thread_count(threads)
        if wrt is None:
            out, flags = self._run(self.kernel, name, request, isinstance(species, str), sets, rows, grid, threads)
        else:
            out, flags = self._differentiate(
                name, request, isinstance(species, str), sets, rows, grid, threads, wrt, is_lenient
            )
        if flags:
            if grid is not None:
                check_finite(grid, "the grid of times or frequencies")
            breakdown = flags.notes.pop(self.kernel.constant("NOTE_BREAKDOWN"), None)
            self.diagnostician.act_on(flags, sets, request, raises=not is_lenient, is_by_name=species is not None)
            if breakdown and watches and not is_ignored(AccuracyWarning):  # its text takes a second evaluation
                self._warn_of_breakdown(_QUANTITIES[name].watched, self.ids(species), grid, order, sets, *breakdown)
        # Eigenvalues, and the rate equations in the model's units, are the same at any size.
        if (
            self.has_assumed_size
            and size is None
            and request.n_species
            and (name, order, units) != ("mean", 0, "model")
        ):
            warn_of_assumed_size()
        if terms and sets.shape:
            return np.moveaxis(out, len(sets.shape), 0)
        return out if out.ndim else out[()]

    def _differentiate(
        self, name: str, checked: Request, is_single: bool, sets: Sets, rows: tuple[int, ...], grid: Floats | None,
        threads: int, wrt: Wrt, is_lenient: bool,
    ) -> tuple[NDArray[Any], Flags | None]:  # fmt: skip
        if self.about.get("timed"):
            raise timed_error(self.about["timed"])
        kernel, request = self._gradients_of(self).kernel_and_request(checked, wrt, self.parameters)
        out, flags = self._run(kernel, name, request, is_single, sets, rows, grid, threads)

        def again(index: int) -> Any:
            return (
                self._run(kernel, name, request, is_single, sets.alone(index), rows, grid, 1)[1] or Flags()
            ).diagnosis

        if flags and flags.statuses and not is_lenient:
            refuse_missing(kernel, flags, self.about, sets, again)
        return to_last_axis(out, len(sets.shape), wrt), flags

    def quietly(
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
        states: Floats | None = None,
    ) -> tuple[NDArray[Any], NDArray[np.intc]]:
        """A result and each set's status and notes, with no error or warning. `omega` may have a row for each set of
        a one-dimensional batch, and so has `states`, which `steady_states` gave. The axis of the terms comes after
        the batch axes."""
        request, sets = self.request(species, order, terms, units), Sets(params, size, self.parameters, True)
        rows = (self.about["independent"],) if name == "eigenvalues" else () if omega is None else omega.shape[-1:]
        stride = omega.shape[1] if omega is not None and omega.shape[:-1] == (sets.count,) else 0
        outcomes = np.empty((2, sets.count), np.intc)
        return self._run(self.kernel, name, request, False, sets, rows, omega, threads, stride, outcomes, states)[
            0
        ], outcomes

    def steady_states(self, **how: Any) -> tuple[Floats, NDArray[np.intc]]:
        return self.quietly("mean", self.about["state"], order=0, **how)

    def molecules(self, ids: list[str], **how: Any) -> Floats:
        """The steady numbers of molecules; NaN for an output that is no such number."""
        is_countable = np.array([self.about["outputs"][self.outputs[name]]["is_countable"] for name in ids], bool)
        countable = [name for name, is_it in zip(ids, is_countable, strict=True) if is_it]
        known = self.quietly("mean", countable, order=0, units="molecules", **how)[0]
        found = np.full((*known.shape[:-1], len(ids)), np.nan)
        found[..., is_countable] = known
        return found

    def _run(
        self,
        kernel: Kernel,
        name: str,
        request: Request,
        is_single: bool,
        sets: Sets,
        rows: tuple[int, ...],
        grid: Floats | None,
        threads: int,
        grid_stride: int = 0,
        outcomes: NDArray[np.intc] | None = None,
        states: Floats | None = None,
    ) -> tuple[NDArray[Any], Flags | None]:
        if self.about.get("timed"):
            raise timed_error(self.about["timed"])
        quantity, code = _QUANTITIES[name], kernel.quantities.get(name)
        if code is None:  # the first release has no variance of its own
            full, flags = self._run(
                kernel, "covariance", request, is_single, sets, rows, grid, threads, grid_stride, outcomes
            )
            return full if is_single else full.diagonal(axis1=-2, axis2=-1).copy(), flags
        species_axes = () if is_single else (request.n_species,) * quantity.species_axes
        out = allocate(sets.shape + request.term_axis + species_axes + rows, quantity.dtype)
        if not out.size and outcomes is None:
            return out, None
        if grid is not None and not grid.flags.carray:
            grid = np.array(grid, order="C")
        count, effort = math.prod(rows), quantity.effort
        return out, kernel.evaluate(
            code, request, sets, count, grid, out, threads, effort, grid_stride, outcomes, states
        )

    def _warn_of_breakdown(
        self, name: str, species: list[str], grid: Floats | None, order: int | None, sets: Sets, first: int, count: int
    ) -> None:
        values = sets.values_at(first)
        size = values.pop(SIZE, self.about["size"])
        params = {self.parameters.ids[place]: value for place, value in values.items()}
        omega = grid.ravel() if grid is not None and name == "spectrum" else None
        terms = self.quietly(name, species, omega, params=params, size=size, order=order, terms=True)[0]
        warn(describe_breakdown(name, species, terms, size, sets.where(first, count)), AccuracyWarning)
