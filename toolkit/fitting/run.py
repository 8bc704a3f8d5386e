"""`kampen.fit`."""

import os
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..compiler.options import whole_number
from ..model import PathLike
from ..progress import Progress
from ..runtime.arguments import Floats, thread_count
from ..runtime.artifact import FROM_FORMULA
from ..runtime.diagnosis import warn
from ..runtime.errors import AccuracyWarning, ArgumentError, FitWarning, SteadyStateError
from ..runtime.threads import run_on_threads
from ..sweeping.cluster import import_distributed
from .climb import Landscape, Start, climb
from .likelihood import Likelihood, problem_of
from .ranges import ParameterTable, ranges_of, read_petab
from .result import Fit, agreeing
from .series import doubts_of_series
from .uncertainty import measure_uncertainty

STARTS = 12


def fit(
    likelihood: Likelihood,
    free: Mapping[str, tuple[float, float]] | PathLike,
    *,
    params: Mapping[str, float] | None = None,
    starts: int = STARTS,
    seed: int = 0,
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Fit:
    """Maximise a likelihood within bounds, from several starts.

    Args:
        free: name → (low, high), or the path of a PEtab parameter table. A positive range is searched on a log scale.
        params: the values of the others, and the first start of the free ones. By default those of the model.
        starts: how many climbs there are. The result depends on the `seed`, and not on the threads.
        client: a Dask `distributed.Client` to climb on, in place of threads.
        progress: by default it is shown on a terminal.
    """
    if not isinstance(likelihood, Likelihood):
        raise ArgumentError(f"fit takes a kampen.Likelihood, not a {type(likelihood).__name__}")
    table = read_petab(free) if isinstance(free, str | os.PathLike) else ParameterTable(free, [], {})  # type: ignore[arg-type]
    return fit_table(likelihood, table, params, starts, seed, threads, client, progress)


def fit_table(
    likelihood: Likelihood, table: ParameterTable, params: Mapping[str, float] | None, starts: int, seed: int,
    threads: int | None, client: Any, progress: bool | None = None,
) -> Fit:  # fmt: skip
    starts, seed, threads = whole_number("starts", starts, 1), whole_number("seed", seed, 0), thread_count(threads)
    landscape, first = _landscape(likelihood, table, params)
    with Progress(progress) as bar:
        bar.begin("choosing the starts", None)
        points = landscape.draw_starts(first, starts, seed, threads)
        if not len(points):
            raise SteadyStateError(
                f"no start within the bounds has a likelihood. At the first, {_reason(landscape, first)}"
            )
        bar.begin("climbing", len(points))
        climbs = (
            _on_threads(landscape, points, threads, bar.advance)
            if client is None
            else _on_cluster(client, landscape, points, bar.advance)
        )
        climbs.sort(key=lambda own: -own.log_likelihood)
        if climbs[0].log_likelihood == -np.inf:
            raise ArgumentError(f"no start has a gradient. At the first, {_reason(landscape, points[0])}")
        bar.begin("estimating the errors", None)
        values = np.array(list(climbs[0].estimates.values()))
        uncertainty = measure_uncertainty(landscape, values)
        doubts = doubts_of_series(problem_of(likelihood), landscape.rows(values[None]))
    remarks = [*uncertainty.remarks, *_remarks_on_search(climbs)]
    for messages, category in ((remarks, FitWarning), (doubts, AccuracyWarning)):
        for message in messages:
            warn(message, category)
    return Fit.of(landscape, climbs, uncertainty, remarks + doubts)


def _landscape(
    likelihood: Likelihood, table: ParameterTable, params: Mapping[str, float] | None
) -> tuple[Landscape, Floats]:
    """And the first start: the values that are known, and the middle of the range for the others."""
    problem, ranges = problem_of(likelihood), ranges_of(table.free, table.linear)
    places = problem.places(ranges.names)
    if len(set(places)) < len(places):
        raise ArgumentError(f"two of {', '.join(ranges.names)} are the same parameter")
    if not isinstance(params, Mapping | None):
        raise ArgumentError(f"params must map names to numbers, not be {params!r}")
    given = {problem.names.id_of(name): value for name, value in (*table.nominal.items(), *(params or {}).items())}
    ids = [problem.names.ids[place] for place in places]
    row = problem.single_row({name: likelihood.parameters[name] for name in ids} | given)
    if unsound := [name for name in given if np.isnan(row[0, problem.names[name]])]:
        raise ArgumentError(f"{unsound[0]} must be a number, but is NaN")
    middle = ranges.values(np.add(*ranges.box) / 2)
    known = row[0, places]
    first = np.where((known >= ranges.low) & (known <= ranges.high) & (known != FROM_FORMULA), known, middle)
    return Landscape(likelihood, ranges, row, places), first


def _reason(landscape: Landscape, values: Floats) -> str | None:
    problem, row = problem_of(landscape.likelihood), landscape.rows(values[None])
    return problem.reason(problem.ask(row, landscape.places), row, landscape.places)


def _on_threads(landscape: Landscape, points: Floats, threads: int, advance: Callable[[], None]) -> list[Start]:
    climbs, cancel = dict[int, Start](), problem_of(landscape.likelihood).cancel_flag()

    def work(index: int) -> None:
        climbs[index] = climb(landscape, points[index], cancel)
        advance()

    run_on_threads(work, range(len(points)), min(threads, len(points)), cancel)
    return [climbs[index] for index in range(len(points))]


def _on_cluster(client: Any, landscape: Landscape, points: Floats, advance: Callable[[], None]) -> list[Start]:
    # A task, unlike scattered data, is run again if the worker that holds its result dies.
    remote = client.submit(pickle.loads, pickle.dumps(landscape))
    futures = [client.submit(climb, remote, point, pure=False) for point in points]
    try:
        for future in import_distributed().as_completed(futures, loop=client.loop):
            future.result()
            advance()
        return [future.result() for future in futures]
    finally:
        client.cancel(futures)


def _remarks_on_search(climbs: list[Start]) -> list[str]:
    remarks = []
    if not any(own.converged for own in agreeing(climbs)):
        remarks.append("the best climb had not converged; start again from its estimates, or narrow the ranges")
    if len(agreeing(climbs)) == 1 < len(climbs):
        remarks.append(
            f"only 1 of {len(climbs)} starts reached this maximum, so there may be a higher one; try more starts"
        )
    return remarks
