"""Checks a call's numbers before they reach C."""

import copy
import math
import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import ArgumentError
from .names import Names

Floats: TypeAlias = NDArray[np.float64]

SIZE = -1  # the place of the size among the parameters, as C numbers them
_FLOAT = np.dtype(np.float64)


def as_floats(value: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype is _FLOAT and not isinstance(value, np.ma.MaskedArray):
            return array
        if np.ma.is_masked(value):
            raise ArgumentError(f"{name} has masked entries")
        if array.dtype.kind in "iuf" or (
            array.dtype.kind == "O" and not any(isinstance(x, str | None) for x in array.flat)
        ):
            return array.astype(np.float64)
    except ArgumentError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArgumentError(f"{name} must be real numbers, not {_short(value)}")


def as_rows(value: ArrayLike, name: str, width: int) -> tuple[tuple[int, ...], Floats]:
    """The shape of all but the last axis, and the array. Rows of one number need no axis of their own."""
    grid = as_floats(value, name)
    if grid.ndim <= 1 and (width == 1 or grid.size == 0):
        return grid.shape, grid
    if grid.shape[-1:] != (width,):
        raise ArgumentError(f"{name} must be rows of {width} numbers, but has the shape {grid.shape}")
    return grid.shape[:-1], grid


def _short(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def check_finite(array: Floats, name: str, *, positive: bool = False) -> None:
    if array.size and not ((array.min() > 0 if positive else array.min() > -math.inf) and array.max() < math.inf):
        bad = array[~(np.isfinite(array) & ((array > 0) | (not positive)))].flat[0]
        raise ArgumentError(f"{name} must be {'positive and ' * positive}finite, but holds {bad}")


def thread_count(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, Integral) or isinstance(threads, bool) or threads < 1:
        raise ArgumentError(f"threads must be a whole number of at least 1, or None for every core, not {threads!r}")
    return int(threads)


def keeps_going(on_error: str) -> bool:
    """Whether a set that fails gives NaN, and no error."""
    if on_error not in ("raise", "nan"):
        raise ArgumentError(f'on_error must be "raise" or "nan", not {on_error!r}')
    return on_error == "nan"


class Parameters(Names):
    """The parameters that a call can set."""

    def __init__(self, description: dict[str, Any]) -> None:
        every = description["parameters"]
        free = [parameter for parameter in every if not parameter["is_fixed"]]
        fixed = {p["name"]: f"{p['name']} was fixed when the model was compiled" for p in every if p["is_fixed"]}
        super().__init__("parameter", (parameter["name"] for parameter in free), description["labels"], fixed)
        self.may_be_infinite = {k for k, parameter in enumerate(free) if math.isinf(parameter["value"])}


class Sets:
    """Parameter sets: values that all share, and arrays that broadcast into the batch axes."""

    __slots__ = ("_is_lenient", "arrays", "count", "names", "scalars", "shape")

    def __init__(
        self,
        params: Mapping[str, ArrayLike] | None,
        size: ArrayLike | None,
        places: Parameters,
        is_lenient: bool = False,
    ) -> None:
        """If lenient, it leaves a parameter that is not finite for C to refuse, which fails only that set."""
        self._is_lenient = is_lenient
        self.scalars: dict[int, float] = {}
        self.arrays: dict[int, Floats] = {}
        self.names: dict[int, str] = {}
        self.shape: tuple[int, ...] = ()
        self.count = 1
        if params is not None:
            if not hasattr(params, "items"):
                raise ArgumentError(f"params must map names to numbers or arrays, not be {_short(params)}")
            for name, value in params.items():
                self._add(places[name], name, value, places)
        if size is not None:
            self._add(SIZE, "size", size, places)
        if self.arrays:
            try:
                self.shape = np.broadcast_shapes(*(array.shape for array in self.arrays.values()))
            except ValueError:
                shapes = ", ".join(f"{self.names[place]} {array.shape}" for place, array in self.arrays.items())
                raise ArgumentError(f"these shapes do not broadcast together: {shapes}") from None
            self.count = math.prod(self.shape)

    def _add(self, place: int, name: str, value: Any, places: Parameters) -> None:
        if place in self.names:
            raise ArgumentError(f"{self.names[place]} and {name} are the same parameter; give it once")
        self.names[place] = name
        if (isinstance(value, float) or type(value) is int) and (0 if place == SIZE else -1e308) < value < 1e308:
            self.scalars[place] = float(value)
            return
        array = as_floats(value, name)
        if place == SIZE or not self._is_lenient:
            checked = array[~np.isinf(array)] if place in places.may_be_infinite else array
            check_finite(checked, name, positive=place == SIZE)
        if array.ndim:
            self.arrays[place] = array
        else:
            self.scalars[place] = float(array)

    def broadcast_with(self, other: "Sets") -> None:
        """Gives both the same batch axes."""
        try:
            self.shape = other.shape = np.broadcast_shapes(self.shape, other.shape) if other.shape else self.shape
        except ValueError:
            raise ArgumentError(f"the shapes {self.shape} and {other.shape} do not broadcast together") from None
        self.count = other.count = math.prod(self.shape)

    def rows(self, start: int, stop: int) -> Floats:
        """The varied values of some sets. Only these are ever laid out in memory."""
        rows = np.empty((stop - start, len(self.arrays)))
        for column, array in enumerate(self.arrays.values()):
            spread = array if array.shape == self.shape else np.broadcast_to(array, self.shape)
            rows[:, column] = spread[start:stop] if spread.ndim == 1 else spread.flat[start:stop]
        return rows

    def values_at(self, index: int) -> dict[int, float]:
        if not self.arrays:
            return dict(self.scalars)
        return self.scalars | dict(zip(self.arrays, self.rows(index, index + 1)[0].tolist(), strict=True))

    def alone(self, index: int) -> "Sets":
        one = copy.copy(self)
        one.scalars, one.arrays, one.shape, one.count = self.values_at(index), {}, (), 1
        return one

    def where(self, first: int, count: int) -> str:
        """For a warning about some sets."""
        return f" in {count} of {self.count} sets, first in {self.describe(first)}" if self.arrays else ""

    def failure(self, cause: str, first: int, count: int) -> str:
        """For an error about some sets."""
        if not self.shape:
            return cause
        return f'{self.describe(first)}: {cause}. {count} of {self.count} sets failed; on_error="nan" keeps the rest'

    def describe(self, index: int) -> str:
        """Names one set of a batch, for a message."""
        if not self.shape:
            return ""
        position = tuple(map(int, np.unravel_index(index, self.shape)))
        values = self.values_at(index)
        listed = ", ".join(f"{self.names[place]}={values[place]:.6g}" for place in list(self.arrays)[:8])
        return f"parameter set {position[0] if len(position) == 1 else position} ({listed})"
