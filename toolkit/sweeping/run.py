"""`kampen.sweep`."""

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import xarray
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import Progress

from ..compiler.options import whole_number
from ..grids import parse_grid
from ..model import Model, PathLike, Source, as_model
from ..runtime.arguments import SIZE, Floats, Sets, as_floats, check_finite, thread_count
from ..runtime.diagnosis import warn_of_assumed_size
from ..runtime.errors import ArgumentError
from ..runtime.model import Species
from ..tables import printable
from .cluster import measure_on_cluster
from .dataset import Collector, check_destination, coordinate_name, save
from .measure import Chunk, Question, measure
from .table import read_table

_CHUNK_NUMBERS = 2**20  # in the largest work array of a chunk
_CHUNK_FLOPS = 3e10
_NOTED = " in the first of the sets whose note is threshold"


def sweep(
    source: "Source | Model",
    vary: Mapping[str, ArrayLike | str] | None = None,
    *,
    sets: PathLike | Mapping[str, ArrayLike] | None = None,
    params: Mapping[str, float] | None = None,
    size: float | None = None,
    order: int | None = None,
    species: Species = None,
    omega: ArrayLike | None = None,
    units: Literal["model", "molecules"] = "model",
    output: PathLike | None = None,
    threads: int | None = None,
    client: Any = None,
    chunk: int | None = None,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Map the noise over parameter space. A set with no stable steady state is marked, and its results are NaN.

    Args:
        source: a model file, a saved model, a Network or a Model.
        vary: name → values, or text such as "0.5:8:200" or "1:1e3:50:log". Each is an axis of a grid.
            "size" varies Ω, unless the model has a parameter of that name; "Ω" always does.
        sets: a CSV file, or name → column. Its rows are one more axis, "set".
        params, size: what is the same everywhere.
        omega: keep the spectra at these frequencies.
        output: also save the result, as .nc (NetCDF) or .csv.
        threads: by default every core, or on a cluster one for each task.
        client: a Dask client to run on.
        chunk: parameter sets in one piece of work; this bounds the memory beyond the result.
        progress: show a bar; by default if standard error is a terminal.
    """
    if output is not None:
        check_destination(output)
    model = as_model(source, order)
    names = list(dict.fromkeys(model._ids(species)))
    if not names:
        raise ArgumentError("give at least one species")
    model._request(names, order, True, units)
    model._diagnostician.check_steady([model._output_places[name] for name in names], raises=species is not None)
    question = Question(
        species=names,
        order=model.order if order is None else order,
        units=units,
        omega=None if omega is None else _axis("omega", omega),
        threads=thread_count(1 if client and threads is None else threads),
    )
    space = _Space(model, {} if vary is None else vary, sets, Sets(params, size, model._parameter_places))
    collector = Collector(model, question, space.shape)
    chunks = space.chunks(_chunk_length(model, question) if chunk is None else whole_number("chunk", chunk, 1))
    finished: Iterator[tuple[int, Any]]
    if client is None:
        finished = ((start, measure(model, question, own)) for start, own in chunks)
    else:
        finished = measure_on_cluster(client, model, question, chunks)
    is_shown = sys.stderr.isatty() if progress is None else progress
    with Progress(console=Console(stderr=True), disable=not is_shown, transient=True) as bar:
        task = bar.add_task("Sweeping", total=space.count)
        for start, (outcomes, results) in finished:
            collector.add(start, outcomes, results)
            bar.advance(task, outcomes.shape[1])
    if collector.near_threshold:
        model._diagnostician.warn_of("THRESHOLD", space.values_at(min(collector.near_threshold)), _NOTED)
    if model._has_assumed_size and SIZE not in space.given:
        warn_of_assumed_size()
    attributes = {"model": printable(model.name), "units": units, "parameters": json.dumps(space.constant)}
    dataset = collector.dataset(space.coordinates, attributes)
    if output is not None:
        save(dataset, output)
    return dataset


def _axis(name: str, values: ArrayLike | str, *, positive: bool = False) -> Floats:
    array = np.atleast_1d(parse_grid(values) if isinstance(values, str) else as_floats(values, name))
    if array.ndim != 1 or not array.size:
        raise ArgumentError(f"the values of {name} must be a list of one or more, not have the shape {array.shape}")
    check_finite(array, name, positive=positive)
    return array


def _chunk_length(model: Model, question: Question) -> int:
    count, cost = len(question.species), model._about["cost"]
    numbers = (question.order + 1) * max(256, count**2, 0 if question.omega is None else count * len(question.omega))
    flops = count * (cost["static_flops"] + 500 * cost["frequency_flops"] + 1e6)
    return max(question.threads, int(min(_CHUNK_NUMBERS / numbers, _CHUNK_FLOPS / flops)))


class _Space:
    """The parameter sets of a sweep. Only one chunk of them is ever laid out."""

    def __init__(
        self, model: Model, vary: Mapping[str, Any], sets: PathLike | Mapping[str, Any] | None, common: Sets
    ) -> None:
        if common.arrays:
            raise ArgumentError("params and size take single numbers here; give arrays in vary or sets")
        if not hasattr(vary, "items"):
            raise ArgumentError("vary must map names to values")
        if isinstance(sets, str | os.PathLike):
            sets = read_table(sets, [*model._parameter_places.spellings(), "size", "Ω"])
        if sets is not None and not hasattr(sets, "items"):
            raise ArgumentError("sets must be the path of a CSV file, or map names to columns")
        self._model, self.given = model, set(common.scalars)
        self._size = common.scalars.get(SIZE, model.size)
        self.constant = {
            model._parameter_places.ids[place]: value for place, value in common.scalars.items() if place != SIZE
        }
        self.shape: dict[str, int] = {}
        self.coordinates: dict[str, Any] = {"size": self._size}
        self._varied: dict[str | None, tuple[int, Floats]] = {}  # by parameter, or None for the size: axis and values
        for name, values in vary.items():
            self._add(name, values, None)
        for name, values in () if sets is None else sets.items():
            self._add(name, values, "set")
        if not self.shape:
            raise ArgumentError("there is nothing to sweep: give a grid (vary= or --vary) or a table (sets= or --sets)")
        self.count = math.prod(self.shape.values())

    def _add(self, name: str, given: Any, dimension: str | None) -> None:
        is_size = name == "Ω" or (name == "size" and name not in self._model.parameters)
        place = SIZE if is_size else self._model._parameter_places[name]
        if place in self.given:
            raise ArgumentError(f"{name} is given twice")
        self.given.add(place)
        name = name if is_size else self._model._parameter_places.id_of(name)
        values, label = _axis(name, given, positive=is_size), "size" if is_size else coordinate_name(name)
        dimension = dimension or label
        if self.shape.setdefault(dimension, len(values)) != len(values):
            raise ArgumentError(
                f"the column {name} has {len(values)} values, and the others have {self.shape[dimension]}"
            )
        self.coordinates[label] = (dimension, values)
        self._varied[None if is_size else name] = list(self.shape).index(dimension), values

    def chunks(self, length: int) -> Iterator[tuple[int, Chunk]]:
        for start in range(0, self.count, length):
            yield start, self._chunk(start, min(start + length, self.count))

    def values_at(self, index: int) -> dict[int, float]:
        chunk = self._chunk(index, index + 1)
        return Sets(chunk.params, chunk.size, self._model._parameter_places).values_at(0)

    def _chunk(self, start: int, stop: int) -> Chunk:
        index = np.unravel_index(np.arange(start, stop), tuple(self.shape.values()))
        columns = {name: values[index[axis]] for name, (axis, values) in self._varied.items()}
        size = columns.pop(None, np.full(stop - start, self._size))
        return Chunk({**self.constant, **{str(name): column for name, column in columns.items()}}, size)
