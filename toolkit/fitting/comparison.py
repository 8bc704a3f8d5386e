"""The data's own statistics beside the model's, for the picture of a fit."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.arguments import Floats
from .problem import Problem

MOST_CONDITIONS = 6
_MOST_BINS = 40
_FEWEST_IN_BIN = 100  # values, where times must be pooled
_CURVE_POINTS = 200
_MOST_LAGS = 30
_FADED = 0.1
_MOST_PAIRED = 200_000  # values that the autocorrelation looks at


@dataclass(frozen=True)
class Curves:
    """The data with their standard errors, and the model."""

    label: str
    x: Floats
    data: Floats
    error: Floats
    model_x: Floats
    model: Floats


@dataclass(frozen=True)
class Channel:
    name: str
    means: list[Curves]  # by condition
    variances: list[Curves]
    correlations: list[Curves]  # of the values if they are stationary, and otherwise of the residuals
    residuals: Floats


@dataclass(frozen=True)
class Comparison:
    channels: list[Channel]
    is_timed: bool
    conditions: int
    axis: str  # of the means and variances


def compare(problem: Problem, row: Floats) -> Comparison:
    data, residuals, count = problem.data, problem.residuals(row), len(problem.data.conditions)
    channels = [
        Channel(name, [], [], [], own[~np.isnan(own)]) for name, own in zip(data.channels, residuals.T, strict=True)
    ]
    has_time = problem.settings.is_timed or data.has_traces
    largest = np.argsort(-np.bincount(data.condition[data.cell]), kind="stable")
    for condition in np.sort(largest[:MOST_CONDITIONS]).tolist():
        rows, label = (
            np.flatnonzero(data.condition[data.cell] == condition),
            problem.describe(condition).replace("with ", "")[:-2],
        )
        time, cell, prediction = data.time[rows], data.cell[rows], _Prediction(problem, row, condition)
        time = time if has_time else np.full(len(rows), float(np.count_nonzero(largest[:MOST_CONDITIONS] < condition)))
        smooth = np.linspace(time.min(), time.max(), _CURVE_POINTS) + (
            0 if np.ptp(time) else np.linspace(-0.3, 0.3, _CURVE_POINTS) * (not problem.settings.is_timed)
        )
        (means, variances), own_means = prediction.in_time(smooth), prediction.in_time(time)[0]
        for c, channel in enumerate(channels):
            if not (there := ~np.isnan(data.values[rows, c])).any():
                continue
            values = data.values[rows[there], c]
            x, mean, variance = _moments(time[there], cell[there], values, own_means[c, there])
            channel.means.append(Curves(label, x, *mean, smooth, means[c]))
            channel.variances.append(Curves(label, x, *variance, smooth, variances[c]))
            deviations = residuals[rows[there], c] if problem.settings.is_timed else values - values.mean()
            if found := _autocorrelation(time[there], cell[there], deviations):
                lags = np.linspace(0, found[0].max(), _CURVE_POINTS)[1:]
                model = 0 * lags if problem.settings.is_timed else prediction.correlation(lags)[c] / variances[c, 0]
                channel.correlations.append(Curves(label, *found, lags, model))
    return Comparison(channels, problem.settings.is_timed, count, "time" if has_time else "")


class _Prediction:
    """By channel and time or lag."""

    def __init__(self, problem: Problem, row: Floats, condition: int) -> None:
        parameters, self._how = problem.in_condition(row, condition)
        self._problem = problem
        self._weights, self._offsets, self._noise, self._baselines = problem.readout(parameters)

    def _call(self, name: str, *grid: Floats, **more: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the fit has given them
            return getattr(self._problem.extended, name)(*grid, self._problem.outputs, **self._how, **more)

    def _seen(self, covariances: Floats) -> Floats:
        return np.asarray(
            np.einsum("ci,ijt,cj->ct", self._weights, covariances, self._weights) + self._baselines[:, None] ** 2
        )

    def in_time(self, times: Floats) -> tuple[Floats, Floats]:
        distinct, place = np.unique(times * self._problem.settings.is_timed, return_inverse=True)
        if self._problem.settings.is_timed:
            course = self._call("time_course", distinct, start=self._problem.settings.start)
            means, covariances = course.mean, course.covariance
        else:
            means, covariances = self._call("mean")[:, None], self._call("covariance")[..., None]
        return (self._weights @ means + self._offsets[:, None])[:, place], (
            self._seen(covariances) + self._noise[:, None]
        )[:, place]

    def correlation(self, lags: Floats) -> Floats:
        return self._seen(self._call("correlation", lags))


def _averages(group: NDArray[np.intp], cell: NDArray[np.intp], values: Floats) -> tuple[Floats, Floats]:
    """Of each group, with standard errors in which a cell's values count together; NaN for a single cell."""
    counts = np.bincount(group)
    means = np.bincount(group, values) / counts
    pairs, pair = np.unique(group * (cell.max() + 1) + cell, return_inverse=True)
    of_pair = pairs // (cell.max() + 1)
    squares, cells = np.bincount(of_pair, np.bincount(pair, values - means[group]) ** 2), np.bincount(of_pair)
    return means, np.sqrt(squares * cells / np.where(cells > 1, cells - 1, np.nan)) / counts


def _moments(
    time: Floats, cell: NDArray[np.intp], values: Floats, predicted: Floats
) -> tuple[Floats, tuple[Floats, Floats], tuple[Floats, Floats]]:
    """At each time, or in bins of times. The model's own rise within a bin is no variance."""
    distinct, group = np.unique(time, return_inverse=True)
    if len(distinct) > _MOST_BINS or len(values) < 3 * len(distinct):
        bins = int(np.clip(len(values) // _FEWEST_IN_BIN, min(5, 1 + len(values) // 10), _MOST_BINS // 2))
        group = np.unique(group * bins // len(distinct), return_inverse=True)[1]
    counts, deviations = np.bincount(group), values - predicted
    deviations -= (np.bincount(group, deviations) / counts)[group]
    correction = np.where(counts > 1, counts / np.maximum(counts - 1, 1), np.nan)
    return (
        np.bincount(group, time) / counts,
        _averages(group, cell, values),
        _averages(group, cell, deviations**2 * correction[group]),
    )


def _autocorrelation(time: Floats, cell: NDArray[np.intp], deviations: Floats) -> tuple[Floats, Floats, Floats] | None:
    """From pairs that are some rows apart, in bins of the usual step, up to where it has faded."""
    time, cell, deviations = time[:_MOST_PAIRED], cell[:_MOST_PAIRED], deviations[:_MOST_PAIRED]
    steps, variance = np.diff(time)[np.diff(cell) == 0], np.mean(deviations**2)
    if not len(steps) or not variance:
        return None

    def pairs(apart: int) -> tuple[Floats, NDArray[np.intp], Floats, Floats]:
        """Their lags, cells, products and mean squares."""
        first = np.flatnonzero(cell[apart:] == cell[:-apart])
        a, b = deviations[first], deviations[first + apart]
        return time[first + apart] - time[first], cell[first], a * b / variance, (a**2 + b**2) / (2 * variance)

    longest = max(1, np.bincount(cell).max() // 2)
    doubled = [2**k for k in range(int(np.log2(longest)) + 1)]
    faded = next((apart for apart in doubled if pairs(apart)[2].mean() < _FADED), longest)
    reach = min(longest, max(_MOST_LAGS, 4 * faded))
    stride, step = -(-reach // _MOST_LAGS), np.median(steps)
    found: list[Any] = [
        np.concatenate(own) for own in zip(*map(pairs, [1, *range(max(stride, 2), reach + 1, stride)]), strict=True)
    ]
    lags, cells, products, squares = (own[found[0] <= (reach + 0.5) * step] for own in found)
    group = np.unique(np.round(lags / (step * stride)), return_inverse=True)[1]
    ratio = np.bincount(group, products) / np.bincount(group, squares)
    error = _averages(group, cells, products - ratio[group] * squares)[1]
    return np.bincount(group, lags) / np.bincount(group), ratio, error
