"""`kampen.sweep`."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray

from ..accuracy import next_term_source
from ..compiler.options import whole_number
from ..grids import parse_grid
from ..model import Model, PathLike, Source, as_model
from ..progress import Progress
from ..runtime.arguments import SIZE, Floats, Sets, as_floats, check_finite, thread_count
from ..runtime.core import Species
from ..runtime.diagnosis import warn_of_assumed_size
from ..runtime.errors import ArgumentError
from ..runtime.model import core_of
from ..sheets import is_label
from ..tables import printable
from .cluster import measure_on_cluster
from .dataset import Collector, check_destination, coordinate_name, save
from .measure import Chunk, Question, estimate_errors, measure
from .table import read_table

_CHUNK_NUMBERS = 2**20  # in the largest work array of a chunk
_CHUNK_FLOPS = 3e10
_ESTIMATE_FLOPS = 1e7  # the next term may cost this for a set, or as much as all the rest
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
    core = core_of(model)
    names = list(dict.fromkeys(core.ids(species)))
    if not names:
        raise ArgumentError("give at least one species")
    core.request(names, order, True, units)
    core.diagnostician.check_steady([core.outputs[name] for name in names], raises=species is not None)
    order, own_flops = core.checked_order(order), _flops_of_a_set(model, len(names))
    question = Question(
        species=names,
        order=order,
        units=units,
        omega=None if omega is None else _axis("omega", omega),
        threads=thread_count(1 if client and threads is None else threads),
        # This builds the next order now, so that it travels to any workers with the model.
        lacks_next_term=next_term_source(core, order, max(_ESTIMATE_FLOPS, own_flops)).reason,
    )
    space = _Space(model, {} if vary is None else vary, sets, Sets(params, size, core.parameters))
    collector = Collector(model, question, space.shape)
    chunks = space.chunks(_chunk_length(model, question) if chunk is None else whole_number("chunk", chunk, 1))
    finished: Iterator[tuple[int, Any]]
    if client is None:
        finished = ((start, measure(model, question, own)) for start, own in chunks)
    else:
        finished = measure_on_cluster(client, model, question, chunks)
    with Progress(progress) as bar:
        bar.begin("Sweeping", space.count)
        for start, (outcomes, results) in finished:
            collector.add(start, outcomes, results)
            bar.advance(outcomes.shape[1])
    if collector.near_threshold:
        core.diagnostician.warn_of("THRESHOLD", space.values_at(min(collector.near_threshold)), _NOTED)
    if core.has_assumed_size and SIZE not in space.given:
        warn_of_assumed_size()
    attributes = {"model": printable(model.name), "units": units, "parameters": json.dumps(space.constant)}
    dataset = collector.dataset(space.coordinates, attributes)
    fallback = estimate_errors(model, question, next(space.chunks(1))[1])[1] if question.lacks_next_term else None
    dataset["estimated_error"].attrs["method"] = fallback or "the next term of the series"
    if output is not None:
        save(dataset, output)
    return dataset


def _axis(name: str, values: ArrayLike | str, *, positive: bool = False) -> Floats:
    array = np.atleast_1d(parse_grid(values) if isinstance(values, str) else as_floats(values, name))
    if array.ndim != 1 or not array.size:
        raise ArgumentError(f"the values of {name} must be a list of one or more, not have the shape {array.shape}")
    check_finite(array, name, positive=positive)
    return array


def _flops_of_a_set(model: Model, species: int) -> float:
    cost = core_of(model).about["cost"]
    return float(species * (cost["static_flops"] + 500 * cost["frequency_flops"] + 1e6))


def _chunk_length(model: Model, question: Question) -> int:
    count = len(question.species)
    numbers = (question.order + 1) * max(256, count**2, 0 if question.omega is None else count * len(question.omega))
    return max(question.threads, int(min(_CHUNK_NUMBERS / numbers, _CHUNK_FLOPS / _flops_of_a_set(model, count))))


def _is_text(column: Any) -> bool:
    cells = np.asarray(column, object).ravel()
    return not isinstance(column, str) and any(isinstance(cell, str) and is_label(cell) for cell in cells)


def _as_labels(column: Any) -> NDArray[Any]:
    array = np.asarray(column)
    if array.dtype.kind in "iufM":
        return array
    return np.array(["" if cell is None or cell != cell else str(cell).replace("\0", "") for cell in array], object)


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
            sets = read_table(sets, [*core_of(model).parameters.spellings(), "size", "Ω"])
        if sets is not None and not hasattr(sets, "items"):
            raise ArgumentError("sets must be the path of a CSV file, or map names to columns")
        self._model, self.given = model, set(common.scalars)
        self._size = common.scalars.get(SIZE, model.size)
        self.constant = {
            core_of(model).parameters.ids[place]: value for place, value in common.scalars.items() if place != SIZE
        }
        self.shape: dict[str, int] = {}
        self.coordinates: dict[str, Any] = {"size": self._size}
        self._varied: dict[str | None, tuple[int, Floats]] = {}  # by parameter, or None for the size: axis and values
        for name, values in vary.items():
            self._add(name, values, None)
        columns = {} if sets is None else dict(sets.items())
        known = [*core_of(model).parameters.spellings(), "size", "Ω"]
        labels = {name: columns.pop(name) for name in list(columns) if name not in known and _is_text(columns[name])}
        for name, values in columns.items():
            self._add(name, values, "set")
        if columns:
            self._add_labels(labels, getattr(sets, "index", None))
        if not self.shape:
            raise ArgumentError("there is nothing to sweep: give a grid (vary= or --vary) or a table (sets= or --sets)")
        self.count = math.prod(self.shape.values())

    def _add(self, name: str, given: Any, dimension: str | None) -> None:
        is_size = name == "Ω" or (name == "size" and name not in self._model.parameters)
        place = SIZE if is_size else core_of(self._model).parameters[name]
        if place in self.given:
            raise ArgumentError(f"{name} is given twice")
        self.given.add(place)
        name = name if is_size else core_of(self._model).parameters.id_of(name)
        values, label = _axis(name, given, positive=is_size), "size" if is_size else coordinate_name(name)
        dimension = dimension or label
        if self.shape.setdefault(dimension, len(values)) != len(values):
            raise ArgumentError(
                f"the column {name} has {len(values)} values, and the others have {self.shape[dimension]}"
            )
        self.coordinates[label] = (dimension, values)
        self._varied[None if is_size else name] = list(self.shape).index(dimension), values

    def _add_labels(self, labels: dict[Any, Any], index: Any) -> None:
        """Columns of text, and a DataFrame's index, become coordinates."""
        if hasattr(index, "nlevels"):
            levels = {name: index.get_level_values(k) for k, name in enumerate(index.names) if name is not None}
            labels = levels | labels
            if index.nlevels == 1 and list(index) != list(range(len(index))):
                self.coordinates["set"] = _as_labels(index)
        for name, column in labels.items():
            if len(column) != self.shape["set"]:
                raise ArgumentError(
                    f"the column {name} has {len(column)} values, and the others have {self.shape['set']}"
                )
            label = re.sub(r"[\s/]+", "_", printable(str(name)).strip()) or "label"  # as NetCDF needs it
            while label in self.coordinates or coordinate_name(label) != label:
                label += "_label"
            self.coordinates[label] = "set", _as_labels(column)

    def chunks(self, length: int) -> Iterator[tuple[int, Chunk]]:
        for start in range(0, self.count, length):
            yield start, self._chunk(start, min(start + length, self.count))

    def values_at(self, index: int) -> dict[int, float]:
        chunk = self._chunk(index, index + 1)
        return Sets(chunk.params, chunk.size, core_of(self._model).parameters).values_at(0)

    def _chunk(self, start: int, stop: int) -> Chunk:
        index = np.unravel_index(np.arange(start, stop), tuple(self.shape.values()))
        columns = {name: values[index[axis]] for name, (axis, values) in self._varied.items()}
        size = columns.pop(None, np.full(stop - start, self._size))
        return Chunk({**self.constant, **{str(name): column for name, column in columns.items()}}, size)
