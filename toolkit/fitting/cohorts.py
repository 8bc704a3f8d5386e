"""Lays measurements out for C, so that cells share all the work that they can. likelihood/study.h has the fields."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.arguments import Floats
from ..runtime.errors import ArgumentError
from .measurements import Measurements

AS_SNAPSHOTS, BY_FILTER, AS_DENSE_TRACES = range(3)
MOST_DENSE = 5000  # observations of one cell; their covariance takes 200 MB, and an evaluation seconds
_MOST_LISTED = {BY_FILTER: 300, AS_DENSE_TRACES: 1000}  # lags; interpolating takes about as many evaluations
_TIME_ROUNDING = 8 * np.finfo(float).eps  # of the latest time: lags that differ by less are the same
_SHARED_SCHEDULE = 3  # times the longest cell's: so many times are still followed once for all
_PADDING = 8


class _Cohort(NamedTuple):
    condition: int
    time: Floats  # by observation
    channel: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Floats
    places: NDArray[np.intp]  # of those in the measurements' flattened values
    cells: NDArray[np.intp]
    summarised: int = 0


@dataclass(frozen=True)
class Layout:
    fields: dict[str, Any]
    places: NDArray[np.intp]  # of each of C's values in the measurements' flattened ones
    cells: NDArray[np.intp]  # the measurements' number of each of C's cells


def lay_out(data: Measurements, method: int, is_timed: bool, *, summarises: bool = True) -> Layout:
    """Unless it `summarises`, snapshots keep a column for each cell, as scores and residuals need."""
    slack = _TIME_ROUNDING * abs(data.time).max()
    cohorts = list(_snapshots(data, is_timed, summarises) if method == AS_SNAPSHOTS else _traces(data, is_timed, slack))
    lengths = [len(cohort.time) for cohort in cohorts]
    if method == AS_DENSE_TRACES and max(lengths) > MOST_DENSE:
        raise ArgumentError(
            f"a cell has {max(lengths):,} values, and beyond order 0 the limit is {MOST_DENSE:,}; give order=0, or cut "
            "the trace into pieces that count as cells"
        )
    schedules = list(_schedules(cohorts, method)) if is_timed else [np.zeros(1)] * len(cohorts)
    distinct = {id(schedule): schedule for schedule in schedules}
    first_times = dict(zip(distinct, _starts(map(len, distinct.values())), strict=False))
    firsts = [_starts(sizes) for sizes in (lengths, (len(c.values) for c in cohorts), (len(c.cells) for c in cohorts))]
    rows = [
        (first, length, value, cell, first_times[id(schedule)], len(schedule), cohort.condition, cohort.summarised)
        for first, value, cell, length, schedule, cohort in zip(*firsts, lengths, schedules, cohorts, strict=False)
    ]
    by_observation: dict[str, list[Any]] = {
        "channel": [cohort.channel for cohort in cohorts],
        "columns": [cohort.columns for cohort in cohorts],
        "moment": [np.searchsorted(own, c.time) * is_timed for own, c in zip(schedules, cohorts, strict=True)],
        "repeats": [_repeats(cohort, slack) & (not is_timed) for cohort in cohorts],
    }
    fields = {name: np.concatenate(parts).astype(np.int32) for name, parts in by_observation.items()} | {
        "method": method,
        "is_timed": is_timed,
        "n_cohorts": len(cohorts),
        "cohorts": np.array(rows, np.int64),
        "time": np.concatenate([cohort.time for cohort in cohorts]),
        "values": np.concatenate([*(cohort.values for cohort in cohorts), np.zeros(_PADDING)]),
        "schedules": np.concatenate(list(distinct.values())),
        "longest": max(lengths),
        "widest": max(int(cohort.columns[0]) for cohort in cohorts),
        "most_times": max(map(len, schedules)),
    }
    fields |= {} if is_timed or method == AS_SNAPSHOTS else _lags(cohorts, method, slack)
    return Layout(fields, np.concatenate([c.places for c in cohorts]), np.concatenate([c.cells for c in cohorts]))


def _starts(sizes: Any) -> list[int]:
    return [0, *itertools.accumulate(sizes)]


def _snapshots(data: Measurements, is_timed: bool, summarises: bool) -> Iterator[_Cohort]:
    """By condition, time and the channels that they have."""
    keys = np.column_stack([data.condition, data.time * is_timed, ~np.isnan(data.values)])
    order = np.lexsort(keys.T[::-1])
    for cells in np.split(order, 1 + np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1))):
        channel, count = np.flatnonzero(keys[cells[0], 2:]), len(cells)
        values, places = data.values[np.ix_(cells, channel)], cells * len(data.channels) + channel[:, None]
        is_summary = summarises and count > len(channel) + 1
        if is_summary:
            mean = values.mean(axis=0)
            values = np.vstack([np.sqrt(count) * mean, np.linalg.qr(values - mean, "r")])
        time, columns = np.full(len(channel), keys[cells[0], 1]), np.full(len(channel), len(values))
        condition = int(data.condition[cells[0]])
        yield _Cohort(condition, time, channel, columns, values.T.ravel(), places.ravel(), cells, count * is_summary)


def _traces(data: Measurements, is_timed: bool, slack: float) -> Iterator[_Cohort]:
    """A cell joins a longer one if it has the same times and channels for as long as it lasts."""
    row, channel = np.nonzero(~np.isnan(data.values))
    starts = np.searchsorted(data.cell[row], np.arange(len(data.condition) + 1))
    time = data.time[row] if is_timed else _merged(data.time[row] - data.time[row[starts[data.cell[row]]]], slack)
    places, marks = row * len(data.channels) + channel, np.column_stack([time, channel])
    keys = [marks[first:end].tobytes() for first, end in itertools.pairwise(starts)]
    members: list[list[int]] = []
    for cell in sorted(range(len(keys)), key=lambda cell: (-data.condition[cell], keys[cell]), reverse=True):
        head = members[-1][0] if members else -1
        if members and data.condition[head] == data.condition[cell] and keys[head].startswith(keys[cell]):
            members[-1].append(cell)
        else:
            members.append([cell])
    for cells in map(np.array, members):
        first, lengths = starts[cells], starts[cells + 1] - starts[cells]
        columns = np.searchsorted(-lengths, -np.arange(lengths[0]))
        observation = np.repeat(np.arange(lengths[0]), columns)
        own = places[first[np.arange(len(observation)) - (np.cumsum(columns) - columns)[observation]] + observation]
        span, condition = slice(first[0], first[0] + lengths[0]), int(data.condition[cells[0]])
        yield _Cohort(condition, time[span], channel[span], columns, data.values.ravel()[own], own, cells)


def _merged(times: Floats, slack: float) -> Floats:
    """With one value for those that differ only by rounding. Two times of one cell stay apart."""
    distinct, place = np.unique(times, return_inverse=True)
    is_first = np.append(True, np.diff(distinct) > slack)
    merged: Floats = distinct[is_first][np.cumsum(is_first) - 1][place]
    return merged if ((np.diff(merged) == 0) == (np.diff(times) == 0)).all() else times


def _repeats(cohort: _Cohort, slack: float) -> NDArray[np.bool_]:
    is_new = np.append(True, np.diff(cohort.time) > 0)
    moment = np.cumsum(is_new) - 1
    seen = np.zeros((moment[-1] + 1, cohort.channel.max() + 1), bool)
    seen[moment, cohort.channel] = True
    steps = np.diff(cohort.time[is_new])
    same = (abs(np.diff(steps)) <= slack) & (seen[2:] == seen[1:-1]).all(axis=1)
    # The filter keeps the move of a run's first step, so the others must not drift away from that.
    run_start = np.maximum.accumulate(np.where(np.append(False, same), 0, np.arange(len(same) + 1)))
    same &= (abs(steps - steps[run_start[: len(steps)]]) <= 2 * slack)[1:]
    return np.asarray(np.append([False, False], same)[moment])


def _schedules(cohorts: list[_Cohort], method: int) -> Iterator[Floats]:
    for _, group in itertools.groupby(cohorts, lambda cohort: cohort.condition):
        own = [np.unique(cohort.time) for cohort in group]
        union = np.unique(np.concatenate(own))
        is_shared = method == AS_SNAPSHOTS or len(union) <= _SHARED_SCHEDULE * max(map(len, own))
        yield from [union] * len(own) if is_shared else own


def _lags(cohorts: list[_Cohort], method: int, slack: float) -> dict[str, Any]:
    times, found = [np.unique(cohort.time) for cohort in cohorts], np.zeros(1)
    steps = np.concatenate([np.diff(own) for own in times])
    # The filter needs the steps alone, and a dense covariance the lag of each pair.
    batches = (
        [steps]
        if method == BY_FILTER
        else ((own[k:] - own[k : k + 16, None]).ravel() for own in times for k in range(0, len(own), 16))
    )
    for lags in batches:
        found = np.unique(np.append(found, lags[lags > 0]))
        found = found[np.append([True, True], np.diff(found[1:]) > slack)[: len(found)]]
        if len(found) > _MOST_LISTED[method]:
            longest = steps.max() if method == BY_FILTER else max(map(np.ptp, times))
            return {
                "n_lags": 1,
                "lags": np.zeros(1),
                "interpolates": 1,
                "shortest_lag": steps.min(),
                "longest_lag": longest,
            }
    return {"n_lags": len(found), "lags": found}
