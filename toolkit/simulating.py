"""`kampen.simulate`."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray
from numpy.typing import ArrayLike

from .checking.answer import law_remarks
from .checking.process import nearest_state
from .compiler.options import check_positive, whole_number
from .courses import runner_of
from .model import Distribution, Model, Source, as_model, compile
from .progress import Progress
from .runtime.arguments import SIZE, Floats, thread_count
from .runtime.core import Species
from .runtime.course import CourseRunner, Experiments, Start, checked_times
from .runtime.diagnosis import warn, warn_of_assumed_size
from .runtime.errors import ArgumentError, CourseError, Error, ModelWarning
from .runtime.kernel import allocate
from .runtime.model import core_of

_BURN_IN = 12  # relaxation times


def simulate(
    source: "Source | Model",
    times: ArrayLike,
    *,
    cells: int = 1,
    seed: int = 0,
    start: Start = "initial",
    species: Species = None,
    params: Mapping[str, float] | None = None,
    size: float | None = None,
    units: Literal["model", "molecules"] = "model",
    bursts: Mapping[str, Distribution] | None = None,
    events: float = 1e8,
    threads: int | None = None,
    progress: bool | None = None,
) -> xarray.DataArray:
    """Exact traces of independent cells, by cell, species and time.

    Args:
        source: a model file, a saved model, a Network or a Model.
        seed: each cell's trace depends on this and on its own number alone.
        start: as for `Model.time_course`. Initial and assigned values are rounded to whole molecules.
        bursts: as for `compile`, if the source is not compiled yet.
        events: the most reactions in one cell.
        threads: by default every core.
        progress: show a bar; by default if standard error is a terminal.
    """
    cells, seed, grid = whole_number("cells", cells, 1), whole_number("seed", seed, 0), checked_times(times).ravel()
    if not grid.size:
        raise ArgumentError("times is empty")
    check_positive("events", events)
    if not bursts:
        model = as_model(source, 0)
    elif isinstance(source, Model):
        raise ArgumentError("a compiled model has its bursts already; give them to kampen.compile")
    else:
        model = compile(source, order=0, bursts=bursts)
    core = core_of(model)
    runner, experiments, names = runner_of(core), Experiments(core, start, params, size), core.ids(species)
    if experiments.sets.shape:
        raise ArgumentError("simulate takes one parameter set and one size, not arrays")
    if core.has_assumed_size and size is None:
        warn_of_assumed_size()
    request, ascending, doubles = runner.request(names, 0, False, units), np.unique(grid), runner.kernel.doubles
    prelude = steady_prelude(runner, experiments) if experiments.starts_steady else (runner.kernel.ffi.NULL,) * 2 + (0,)
    seeds = np.random.SeedSequence(seed).generate_state(4 * cells, np.uint64).reshape(cells, 4)
    traces, failures, culprits = (
        allocate((cells, len(names), len(ascending)), np.float64),
        dict[int, Error](),
        {(-1, -1)},
    )

    def work(workspace: Any, cancel: Any, cell: int) -> None:
        settings, report = runner.settings(experiments, 0, 0, cancel), runner.kernel.new("course_report")
        job = seeds[cell].tolist(), events, request.pointer, len(ascending), doubles(ascending), doubles(traces[cell])
        status = runner.kernel.function("simulate_one")(workspace, settings[0], *prelude, *job, report)
        if status and runner.kernel.status_names[status] != "CANCELLED":
            failures[cell], cancel[0] = _error(runner, status, report, experiments, events), 1
        culprits.add((report.threshold_reaction, report.breakdown_output))
        bar.advance()

    with Progress(progress) as bar:
        bar.begin("Simulating", cells)
        runner.share_out(cells, thread_count(threads), work)
    if failures:
        raise failures[min(failures)]
    for remark in law_remarks(
        *(runner.about["channels"][r] if r >= 0 else None for r in map(max, zip(*culprits, strict=True)))
    ):
        warn(remark, ModelWarning)
    return xarray.DataArray(
        traces[..., np.searchsorted(ascending, grid)],
        coords={"cell": np.arange(cells), "species": names, "time": grid},
        name=model.name,
        attrs={"size": experiments.sets.scalars.get(SIZE, model.size), "units": units, "seed": seed},
    )


def _error(runner: CourseRunner, status: int, report: Any, experiments: Experiments, events: float) -> Error:
    if runner.kernel.status_names[status] == "TOO_MANY_STEPS":
        return CourseError(
            f"by time {report.time:.3g} a cell has spent its {events:.2g} events; simulate at a smaller size or for "
            "less time, or raise events= or --events"
        )
    if runner.kernel.status_names[status] == "UNBOUNDED":
        return CourseError(
            f"at time {report.time:.3g} there are {report.diagnosis.value:.3g} molecules, too many to simulate"
        )
    return runner.error(status, report, experiments, 0)


def steady_prelude(runner: CourseRunner, experiments: Experiments) -> tuple[Any, Any, float]:
    """A state beside the steady one, the species that have none, and the time that it takes to forget that state."""
    state, outputs = runner.about["state"], runner.core.outputs
    names = [name for name in state if name in outputs]
    mean, _, ((status, report),) = runner.run(
        np.zeros(1), runner.request(names, 0, False, "model"), experiments.before_events(), 0, 1
    )
    if status:
        raise runner.error(status, report, experiments, 0)
    moves, start, per_unit = runner.moves(experiments.values_at(0)[1])
    is_kept = np.array(
        [name not in outputs or not runner.core.about["outputs"][outputs[name]]["is_steady"] for name in state]
    )
    steady = dict(zip(names, mean[0, :, 0], strict=True))
    target = np.where(is_kept, start, np.array([steady.get(name, 0) for name in state]) * per_unit)
    is_counted = moves.any(axis=0) & ~is_kept
    if is_counted.any():
        target[is_counted] = nearest_state(moves[:, is_counted], start[is_counted], target[is_counted])
    return target.tolist(), is_kept.astype(int).tolist(), _BURN_IN * report.relaxation_time


def as_rows(traces: xarray.DataArray) -> tuple[list[str], Floats]:
    """A row for each cell and time, with a column for each species."""
    cells, times = np.meshgrid(traces["cell"], traces["time"], indexing="ij")
    values = traces.values.transpose(0, 2, 1).reshape(cells.size, -1)
    return ["cell", "time", *traces["species"].values], np.column_stack([cells.ravel(), times.ravel(), values])
