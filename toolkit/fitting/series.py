"""Whether the series is accurate where a fit has ended."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..accuracy import TOLERANCE
from ..runtime.arguments import Floats
from ..runtime.errors import AccuracyWarning
from ..runtime.model import core_of
from .problem import Problem

_MOST_CONDITIONS = 12
_MOST_TIMES = 50


def doubts_of_series(problem: Problem, row: Floats) -> list[str]:
    """For some conditions from the least to the greatest, with the model's own warnings."""
    count, worst = len(problem.data.conditions), (0.0, "", "", 0)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        for condition in np.unique(
            np.linspace(0, count - 1, min(count, _MOST_CONDITIONS)).round().astype(int)
        ).tolist():
            how = problem.in_condition(row, condition)[1]
            for quantity, errors in (_in_time if problem.settings.is_timed else _stationary)(problem, how):
                errors = np.nan_to_num(errors, posinf=np.inf)
                worst = max(worst, (errors.max(), quantity, problem.outputs[errors.argmax()], condition))
    doubts = [f"at the estimate, {own.message}" for own in seen if own.category is AccuracyWarning][:2]
    error, quantity, name, condition = worst
    if error > TOLERANCE:
        share = f"{100 * error:.2g}%" if error < 0.995 else "over 100%"
        doubts.append(
            f"the series is inaccurate at the estimate: {problem.describe(condition)}the {quantity} of {name} to order "
            f"{problem.settings.order} may be off by {share}, which biases the fit in a way that its errors do not show"
        )
    return doubts


def _stationary(problem: Problem, how: dict[str, Any]) -> Iterator[tuple[str, Floats]]:
    estimate = problem.model.accuracy(problem.outputs, **how)
    yield from (("mean", estimate.mean), ("variance", estimate.variance))


def _in_time(problem: Problem, how: dict[str, Any]) -> Iterator[tuple[str, Floats]]:
    """From the next term if the model has it, and otherwise as if the series were geometric."""
    order, times = problem.settings.order, np.unique(problem.data.time)
    times, has_next = times[:: -(-len(times) // _MOST_TIMES)], problem.model.order > order
    if core_of(problem.extended).about["course"]["is_linear"]:
        return
    source = problem.model if has_next else problem.extended
    deeper: dict[str, Any] = how | {"order": order + has_next}
    course = source.time_course(times, problem.outputs, start=problem.settings.start, terms=True, **deeper)
    with np.errstate(all="ignore"):
        for quantity, terms in (("mean", course.mean), ("variance", course.variance)):
            share = abs(terms[-1]).max(axis=-1) / abs(terms[0]).max(axis=-1)
            if not has_next:
                noise = course.variance[0].max(axis=-1) / (course.mean[0] ** 2).max(axis=-1)
                share = share ** ((order + 1) / order) if order else noise
            yield quantity, share
