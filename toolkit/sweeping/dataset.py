"""A sweep's results as an xarray Dataset, and as files. docs/sweeps.md gives the format."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from ..model import Model, PathLike
from ..runtime.atomic import replacing
from ..runtime.errors import ArgumentError
from ..runtime.kernel import allocate
from ..runtime.model import core_of
from ..tables import write_csv
from .measure import Question

FORMAT_VERSION = 1
_EACH = ("species", "order")
VARIABLES = {
    "status": ((), "ok, or why there is no result"),
    "kind": ((), "node or focus, by the leading eigenvalue"),
    "note": ((), "extinct, rounding, net_rate or threshold, if one qualifies the result"),
    "decay_rate": ((), "minus the real part of the leading eigenvalue"),
    "frequency": ((), "imaginary part of the leading eigenvalue"),
    "mean": (_EACH, "mean"),
    "variance": (_EACH, "variance"),
    "fano": (_EACH, "Fano factor"),
    "cv": (_EACH, "coefficient of variation"),
    "peak_count": (_EACH, "number of spectral peaks"),
    "peak_frequency": (_EACH, "frequency of the highest peak"),
    "peak_height": (_EACH, "height of the highest peak"),
    "peak_quality": (_EACH, "quality factor of the highest peak"),
    "correction": (("species",), "last correction over leading term"),
    "estimated_error": (("species",), "estimated relative error"),
    "spectrum": ((*_EACH, "omega"), "power spectrum"),
}
_WORDS = ("status", "kind", "note")
_NETCDF = (".nc", ".nc4", ".netcdf")
_ROWS_AT_ONCE = 2**14


def coordinate_name(parameter: str) -> str:
    """A parameter may be called `order` or `mean`, too."""
    return f"{parameter} (parameter)" if parameter in (*VARIABLES, *_EACH, "omega", "set", "size") else parameter


class Collector:
    """Gathers chunks, in any order."""

    def __init__(self, model: Model, question: Question, shape: dict[str, int]) -> None:
        self._model, self._shape = model, shape
        self.near_threshold: list[int] = []  # the first such set of each chunk
        self._labels: dict[str, Any] = {"species": question.species, "order": np.arange(question.order + 1)}
        if question.omega is not None:
            self._labels["omega"] = question.omega
        count = math.prod(shape.values())
        tails = {
            name: tuple(len(self._labels[d]) for d in dims)
            for name, (dims, _) in VARIABLES.items()
            if set(dims) <= set(self._labels)
        }
        allocate((count, sum(map(math.prod, tails.values()))), np.float64)  # refuses a result that cannot fit
        self._arrays = {
            name: np.full(count, "", object) if name in _WORDS else np.full((count, *tail), np.nan)
            for name, tail in tails.items()
        }

    def add(self, start: int, outcomes: NDArray[np.intc], results: dict[str, NDArray[Any]]) -> None:
        kernel, (statuses, notes) = core_of(self._model).kernel, outcomes
        stable = start + np.flatnonzero(statuses == 0)
        for name, values in results.items():
            self._arrays[name][stable] = values
        words = np.array([kernel.status_names[status].lower() for status in range(len(kernel.status_names))], object)
        self._arrays["status"][start : start + len(statuses)] = words[statuses]
        self._arrays["kind"][stable] = np.array(["node", "focus"], object)[(results["frequency"] > 0).astype(int)]
        for bit, name in kernel.note_names.items():
            noted = start + np.flatnonzero(notes & bit)
            self._arrays["note"][noted] = name.lower()
            self.near_threshold += noted[:1].tolist() if name == "THRESHOLD" else []
        has_overflowed = np.isnan(results["variance"] + results["mean"]).all(axis=1).any(axis=1)
        self._arrays["status"][stable[has_overflowed]] = "not_finite"

    def dataset(self, coordinates: dict[str, Any], attributes: dict[str, Any]) -> xarray.Dataset:
        variables = {
            name: (
                (*self._shape, *VARIABLES[name][0]),
                array.reshape(*self._shape.values(), *array.shape[1:]),
                {"long_name": VARIABLES[name][1]},
            )
            for name, array in self._arrays.items()
        }
        dataset = xarray.Dataset(
            variables, coordinates | self._labels, {"kampen_sweep_format": FORMAT_VERSION, **attributes}
        )
        # NetCDF lists the coordinates along an axis in one text, parted by spaces, so none of them can hold a space.
        spaced = [name for name in coordinates if " " in name and name not in self._shape]
        return dataset.reset_coords(spaced).assign_coords({_unspaced(name): coordinates[name] for name in spaced})


def _unspaced(name: str) -> str:
    return name.replace(" ", "")


def check_destination(path: PathLike) -> None:
    """So that a long sweep does not end with nowhere to go."""
    if Path(path).suffix.lower() not in (*_NETCDF, ".csv"):
        raise ArgumentError(f"a sweep is saved as .nc (NetCDF) or .csv, not as {Path(path).name}")
    if not Path(path).resolve().parent.is_dir():
        raise ArgumentError(f"cannot write {path}: its folder does not exist")


def save(dataset: xarray.Dataset, path: PathLike) -> None:
    if Path(path).suffix.lower() in _NETCDF:
        with replacing(path) as temporary:
            dataset.to_netcdf(temporary, engine="h5netcdf")
        return
    write_csv(path, *flatten(dataset))


def flatten(dataset: xarray.Dataset) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """A row for each set, species and order. A spectrum takes a column for each frequency."""
    rows = dataset["mean"]
    spaced = {_unspaced(str(name)): name for name in dataset.data_vars}
    names = [spaced.get(str(name), name) for name in (*dataset.coords, *dataset.data_vars)]
    columns = {str(name): dataset[name] for name in names if "omega" not in dataset[name].dims}
    if "spectrum" in dataset:
        columns |= {
            f"spectrum({float(w)!r})": dataset["spectrum"].isel(omega=i) for i, w in enumerate(dataset["omega"].values)
        }
    arrays = [column.broadcast_like(rows).transpose(*rows.dims).values for column in columns.values()]

    def lines() -> Iterator[tuple[Any, ...]]:
        for start in range(0, rows.size, _ROWS_AT_ONCE):
            yield from zip(*(array.flat[start : start + _ROWS_AT_ONCE].tolist() for array in arrays), strict=True)

    return list(columns), lines()
