"""The search for the maximum: the starts, and the climb from each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
import scipy.stats

from ..runtime.arguments import Floats
from .likelihood import Likelihood, problem_of
from .ranges import Ranges

_CANDIDATES = 8  # random points for each start, of which it takes the best
_DRAWS = 16  # rounds of those, while some start has found no likelihood
_MEMORY = 30  # of L-BFGS-B; with so few parameters a long one costs nothing, and valleys are narrow
_MOST_EVALUATIONS = 3000
_MOST_RESTARTS = 12
_NUDGE = 1e-8  # of a range: off a kink, such as a switch that lies exactly on a time of the data
_NO_GAIN = 1e-5  # in the log-likelihood, from starting again


@dataclass(frozen=True)
class Start:
    """One climb. It has `converged` if starting again from its end gained nothing."""

    initial: dict[str, float]
    estimates: dict[str, float]
    log_likelihood: float
    converged: bool
    evaluations: int


class Cancelled(Exception):
    pass


@dataclass(frozen=True)
class Landscape:
    likelihood: Likelihood
    ranges: Ranges
    row: Floats  # all the parameters
    places: list[int]  # of the free ones among them

    def rows(self, values: Floats) -> Floats:
        rows = np.repeat(self.row, len(values), axis=0)
        rows[:, self.places] = values
        return rows

    def heights(self, values: Floats, threads: int) -> Floats:
        return problem_of(self.likelihood).ask(self.rows(values), [], threads=threads).totals[:, 0]

    def draw_starts(self, given: Floats, count: int, seed: int, threads: int) -> Floats:
        """The first is the given point, if that has a likelihood. The others spread over the ranges."""
        ranges, generator = self.ranges, np.random.default_rng(seed)
        starts, heights = np.tile(given, (count, 1)), np.full(count, -np.inf)
        heights[0] = self.heights(starts[:1], 1)[0]
        for _ in range(_DRAWS):
            if not len(lacking := np.flatnonzero(heights == -np.inf)):
                break
            shares = scipy.stats.qmc.LatinHypercube(len(given), seed=generator).random(len(lacking) * _CANDIDATES)
            low, high = ranges.box
            points = ranges.values(low + shares * (high - low))
            found = self.heights(points, threads).reshape(len(lacking), -1)
            starts[lacking] = points[_CANDIDATES * np.arange(len(lacking)) + found.argmax(axis=1)]
            heights[lacking] = found.max(axis=1)
        return starts[heights > -np.inf]


class _Objective:
    """Minus the log-likelihood in the coordinates, in a form that L-BFGS-B takes well."""

    def __init__(self, landscape: Landscape, start: Floats, cancel: Any) -> None:
        self._landscape, self._cancel, self._problem = landscape, cancel, problem_of(landscape.likelihood)
        self.evaluations, self.best, self.height = 0, landscape.ranges.coordinates(start), -math.inf
        self.slope, self.origin, self.scale = np.zeros(len(start)), 0.0, 1.0

    def look(self, point: Floats, *, may_move: bool = True) -> tuple[float, Floats]:
        landscape = self._landscape
        values = landscape.ranges.values(point)
        answer = self._problem.ask(landscape.rows(values[None]), landscape.places, cancel=self._cancel)
        if self._cancel and self._cancel[0]:
            raise Cancelled
        self.evaluations += 1
        if may_move and self._problem.lacks_derivative(answer.outcomes[0, 0]):
            low, high = landscape.ranges.box
            inward = np.where(2 * point < low + high, high - low, low - high)
            unlike = np.sqrt(np.linspace(1, 2, len(point)))  # so that two switches part
            return self.look(point + _NUDGE * unlike * inward, may_move=False)
        height, slope = float(answer.totals[0, 0]), answer.totals[0, 1:] * landscape.ranges.slopes(values)
        if height > self.height:
            self.best, self.height, self.slope = point.copy(), height, slope
        return height, slope

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """A point with no likelihood, or next to none, is made to look like the far side of a valley, so that the line
        search steps back by half. It gives up at an infinity."""
        height, slope = self.look(point)
        promised = abs(float(self.slope @ (point - self.best)))
        if height < self.height - 1e3 * (1 + promised):
            height, slope = self.height - 1 - promised, -self.slope
        return (self.origin - height) / self.scale, -slope / self.scale


def climb(landscape: Landscape, start: Floats, cancel: Any = None) -> Start:
    ranges, objective = landscape.ranges, _Objective(landscape, start, cancel)
    bounds = scipy.optimize.Bounds(*ranges.box)
    objective.look(objective.best)
    has_converged = False
    for _ in range(_MOST_RESTARTS if objective.height > -math.inf else 0):
        # The first step is the gradient itself, which must not leap across the whole range.
        objective.origin, objective.scale = objective.height, max(1.0, float(np.linalg.norm(objective.slope)))
        left = _MOST_EVALUATIONS - objective.evaluations
        options = {
            "maxcor": _MEMORY,
            "maxfun": left,
            "maxiter": left,
            "ftol": 1e-3 * _NO_GAIN / objective.scale,
            "gtol": 0,
        }
        scipy.optimize.minimize(objective, objective.best, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        has_converged = objective.height - objective.origin < _NO_GAIN
        if has_converged or objective.evaluations >= _MOST_EVALUATIONS:
            break
    initial, estimates = (
        dict(zip(ranges.names, x.tolist(), strict=True)) for x in (start, ranges.values(objective.best))
    )
    return Start(initial, estimates, objective.height, has_converged, objective.evaluations)
