"""A model's course part, and a span of time that shows its response."""

import functools
from collections.abc import Mapping

import numpy as np

from .parts import part_of
from .runtime.arguments import Floats
from .runtime.core import Core
from .runtime.course import CourseRunner, Experiments, Start

_SHORTEST_SPAN, _SPAN_GROWTH, _SPANS = 1e-6, 3.0, 32
_SAMPLES = 200
_SETTLED = 0.02  # of a curve's range
_MARGIN = 1.3
_PATIENCE = 100  # times the span in which most curves settle; some, such as a diffusing total, never do
_SHOWN_PEAKS, _SHOWN_SWITCHES, _SHOWN_GROWTH = 4, 12, 1e3


def runner_of(core: Core, has_gradients: bool = False) -> CourseRunner:
    return part_of(
        core, "whole" if has_gradients else "course", functools.partial(CourseRunner, core), "follow it in time"
    )


def response_span(core: Core, start: Start, params: Mapping[str, float] | None) -> float:
    """Until the timed inputs are over and the curves have settled; or a few periods of what repeats."""
    runner, experiments = runner_of(core), Experiments(core, start, params, None)
    request = runner.request(None, 0, False, "model")
    piles_up = np.tile([not x["is_steady"] for x in core.about["outputs"] if x["name"] in core.names(None)], 2)
    mostly_settled = None
    for span in _SHORTEST_SPAN * _SPAN_GROWTH ** np.arange(_SPANS):
        times = np.linspace(0, span, _SAMPLES)
        mean, covariance, ((status, report),) = runner.run(times, request, experiments, 1e-4, 1)
        if status:  # what can be shown is shown, and a course that fails at once says why
            return _rounded(0.9 * report.time, np.floor) if report.time > 0 else 1.0
        curves = np.concatenate([mean[0], np.einsum("iit->it", covariance[0])])
        moves = np.ptp(curves, axis=1) > 1e-3 * abs(curves).max(axis=1)
        waits = np.isfinite(report.next_switch) and report.switches < _SHOWN_SWITCHES
        if waits or not moves.any():
            continue
        if np.isfinite(report.next_switch) or _repeats(mean[0]) or _explodes(mean[0]):
            return _rounded(span, np.ceil)
        # What only piles up has settled when its slope has.
        curves = np.where(piles_up[:, None], np.gradient(curves, axis=1), curves)[moves]
        scale = np.ptp(curves, axis=1, keepdims=True) + 1e-3 * abs(curves[:, -1:])
        is_active = abs(curves - curves[:, -1:]) > _SETTLED * scale
        ends = np.sort([times[np.flatnonzero(own)[-1] + 1] for own in is_active if own.any()] or [np.inf])
        if ends[-1] < span / 2:
            return _rounded(_MARGIN * ends[-1], np.ceil)
        if mostly_settled is None and ends[len(ends) // 2] < span / 2:
            mostly_settled = span
        if mostly_settled and span > _PATIENCE * mostly_settled:
            break
    return _rounded(mostly_settled or 1.0, np.ceil)


def _repeats(means: Floats) -> bool:
    level = means.mean(axis=1, keepdims=True)
    swing = _SETTLED * np.ptp(means, axis=1, keepdims=True) + 1e-3 * abs(level)
    sides = [side[side != 0] for side in np.sign(means - level) * (abs(means - level) > swing)]
    return any(np.count_nonzero(np.diff(side)) >= 2 * _SHOWN_PEAKS for side in sides)


def _explodes(means: Floats) -> bool:
    middle = abs(means[:, _SAMPLES // 2])
    return bool(((middle > 1e-3 * middle.max()) & (abs(means[:, -1]) > np.sqrt(_SHOWN_GROWTH) * middle)).any())


def _rounded(span: float, direction: np.ufunc) -> float:
    unit = 10 ** np.floor(np.log10(span)) / 2
    return float(f"{direction(span / unit) * unit:.3g}")
