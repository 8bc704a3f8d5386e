"""Time courses: the calls into a model's course part, and its errors and warnings."""

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arguments import SIZE, Floats, Sets, as_floats, check_finite, keeps_going, thread_count
from .artifact import Artifact
from .core import Core, Species
from .diagnosis import warn, warn_of_assumed_size
from .errors import AccuracyWarning, ArgumentError, CourseError, Error
from .gradient import Wrt, missing_derivative, places_of, to_last_axis
from .kernel import Kernel, Request, allocate
from .threads import run_on_threads

Start: TypeAlias = Literal["initial", "steady"] | Mapping[str, ArrayLike]

_BEFORE_EVENTS = 2  # as course/course.h has it
_INLINE_WORK = 3e8  # operations; so few are done before anyone can reach for Ctrl-C, and need no thread
_FEWEST_STEPS = 50
_TOLERANCES = 1e-12, 1e-2
_CAUSES = {
    "UNBOUNDED": "{species} blows up: it has reached {value:.3g}",
    "NEGATIVE_AMOUNT": "{species} falls below zero",
    "NEGATIVE_RATE": "reaction {reaction} has the negative rate {value:.3g}; if its law is a net rate, mark it "
    "reversible, or write it as two reactions",
    "UNDEFINED_RATE": "the rate of reaction {reaction}, or a derivative of it, is infinite or undefined",
    "NOT_FINITE": "the noise has overflowed, or no step is short enough",
    "TOO_MANY_STEPS": "the course has taken too many steps ({steps:,}), most of all for {species}; ask for a shorter "
    "span, or a coarser tolerance",
    "BAD_EVENT": "event {event} cannot be carried out: it has a negative delay or a value that is not finite, triggers "
    "itself without end, or is triggered too often before its delay has passed",
}


@dataclass(frozen=True)
class Course:
    """The means (n, T) and covariances (n, n, T) at some times, after the axes of the terms and of the batch."""

    times: Floats
    mean: Floats
    covariance: Floats
    _is_single: bool = field(default=False, repr=False)  # it has no species axes
    _has_wrt: bool = field(default=False, repr=False)

    @property
    def variance(self) -> Floats:
        if self._is_single:
            return self.covariance
        first = self.covariance.ndim - self.times.ndim - 2 - self._has_wrt
        return np.moveaxis(self.covariance.diagonal(axis1=first, axis2=first + 1), -1, first).copy()


class Experiments:
    """The parameter sets of a call, each with those of the stationary process from which it starts."""

    def __init__(
        self,
        core: Core,
        start: Start,
        params: Mapping[str, ArrayLike] | None,
        size: ArrayLike | None,
        is_lenient: bool = False,
    ) -> None:
        if not isinstance(start, Mapping) and (not isinstance(start, str) or start not in ("initial", "steady")):
            raise ArgumentError(f'start must be "initial", "steady" or the parameters before time 0, not {start!r}')
        self.starts_steady = int(start != "initial")
        self.sets = Sets(params, size, core.parameters, is_lenient)
        self.before = Sets(start if isinstance(start, Mapping) else None, None, core.parameters, is_lenient)
        for place, name in self.before.names.items():
            if [x["kind"] for x in core.about["parameters"] if not x["is_fixed"]][place] == "volume":
                raise ArgumentError(f"the volume {name} cannot change at time 0")
        self.sets.broadcast_with(self.before)

    def before_events(self) -> Self:
        """The same, but a course from it shows the stationary process itself at time 0."""
        other = copy.copy(self)
        other.starts_steady = _BEFORE_EVENTS
        return other

    def values_at(self, index: int) -> tuple[dict[int, float], dict[int, float]]:
        """After time 0, and before it."""
        values = self.sets.values_at(index)
        return values, values | self.before.values_at(index)


def checked_times(times: ArrayLike) -> Floats:
    grid = as_floats(times, "times")
    if grid.size and not (grid.min() >= 0 and grid.max() < np.inf):
        check_finite(grid, "times")
        raise ArgumentError(f"times must not be negative, but holds {grid.min():g}; a course starts at time 0")
    return grid


class CourseRunner:
    def __init__(self, core: Core, part: Artifact) -> None:
        assert part.binary is not None
        self.core, self.about, self.kernel = core, part.description["course"], Kernel(part.binary, part.description)
        self._bytes: int = self.kernel.function("course_workspace_size")()
        self._idle: list[Any] = []
        self._last_request: tuple[Any, Any] = None, None
        self._quick_steps = int(_INLINE_WORK / self.about["step_work"])

    def request(self, species: Species, order: int | None, terms: bool, units: str) -> Request:
        checked = self.core.request(species, order, terms, units)
        if (known := self._last_request)[0] is not checked:
            self._last_request = known = checked, self.kernel.request_like(checked)
        return known[1]

    def settings(self, experiments: Experiments, index: int, tolerance: float, cancel: Any) -> tuple[Any, ...]:
        """C's course, followed by what it points to."""
        after, earlier = experiments.values_at(index)
        parameters, size = self.kernel.parameters(after)
        before = parameters if earlier == after else self.kernel.parameters(earlier)[0]
        fields = parameters, size, experiments.starts_steady, before, tolerance, cancel
        return self.kernel.new("course", fields), parameters, before

    def _take_workspace(self, directions: int = 0) -> Any:
        least = self.kernel.function("gradient_workspace_size")(directions) if directions else self._bytes
        with contextlib.suppress(IndexError):
            if len(workspace := self._idle.pop()) >= least:
                return workspace
        return self.kernel.ffi.from_buffer(allocate((least,), np.uint8))

    def moves(self, values: dict[int, float]) -> tuple[Floats, Floats, Floats]:
        """The changes whose whole multiples reach every state, the start, and the molecules in each species' unit."""
        species, workspace = len(self.about["state"]), self._take_workspace()
        found = np.empty((self.about["moves"], species)), np.empty(species), np.empty(species)
        describe = self.kernel.function("describe_moves")
        describe(workspace, *self.kernel.parameters(values), *map(self.kernel.doubles, found))
        self._idle.append(workspace)
        return found

    def share_out(self, count: int, threads: int, work: Callable[[Any, Any, int], None], directions: int = 0) -> None:
        """Calls work(workspace, cancel, index) for each index, in a way that Ctrl-C can stop."""
        cancel, size = self.kernel.ffi.new("int *"), max(1, count // (16 * threads))

        def serve(first: int) -> None:
            workspace = self._take_workspace(directions)
            for index in range(first, min(first + size, count)):
                if not cancel[0]:
                    work(workspace, cancel, index)
            self._idle.append(workspace)

        run_on_threads(serve, range(0, count, size), max(1, min(threads, count)), cancel)

    def run(
        self, times: Floats, request: Request, experiments: Experiments, tolerance: float, threads: int
    ) -> tuple[Floats, Floats, list[tuple[int, Any]]]:
        """For ascending times. By set: the means, the covariances, and the status with C's report."""
        count, n, doubles = experiments.sets.count, request.n_species, self.kernel.doubles
        mean = allocate((count, *request.term_axis, n, len(times)), np.float64)
        covariance = allocate((count, *request.term_axis, n, n, len(times)), np.float64)
        outcomes = [(0, self.kernel.new("course_report")) for _ in range(count)]
        directions = request.term_axis[0] if request.wrt else 0
        follow, quick_steps = (
            self.kernel.function("course_gradient" if request.wrt else "time_course"),
            self._quick_steps // (1 + 2 * directions),
        )

        def work(workspace: Any, cancel: Any, index: int, most_steps: int = 0) -> None:
            settings, report = self.settings(experiments, index, tolerance, cancel), outcomes[index][1]
            settings[0].most_steps = most_steps
            arrays = doubles(times), doubles(mean[index]), doubles(covariance[index])
            outcomes[index] = follow(workspace, settings[0], request.pointer, len(times), *arrays, report), report

        if mean.size and count == 1 and quick_steps > _FEWEST_STEPS:
            work(workspace := self._take_workspace(directions), self.kernel.ffi.NULL, 0, quick_steps)
            self._idle.append(workspace)
            if outcomes[0][1].steps <= quick_steps:
                return mean, covariance, outcomes
        if mean.size:
            self.share_out(count, threads, work, directions)
        return mean, covariance, outcomes

    def time_course(
        self,
        times: ArrayLike,
        species: Species,
        start: Start,
        tolerance: float | None,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        size: ArrayLike | None = None,
        order: int | None = None,
        terms: bool = False,
        units: str = "model",
        on_error: str = "raise",
        threads: int | None = 1,
        wrt: Wrt | None = None,
    ) -> Course:
        is_lenient = keeps_going(on_error)
        if tolerance is not None and not (
            isinstance(tolerance, float | Real) and _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]
        ):
            raise ArgumentError(f"tolerance must be from {_TOLERANCES[0]:g} to {_TOLERANCES[1]:g}, not {tolerance!r}")
        grid, request = checked_times(times), self.request(species, order, terms, units)
        experiments, ascending = Experiments(self.core, start, params, size, is_lenient), grid.flatten()
        if wrt is not None:
            places = places_of(wrt, self.core.parameters)
            request = self.kernel.request_like(
                request, places, [place not in experiments.before.names for place in places]
            )
        is_ascending = not (ascending[1:] < ascending[:-1]).any()
        ascending = ascending if is_ascending else np.sort(ascending)
        mean, covariance, outcomes = self.run(ascending, request, experiments, tolerance or 0, thread_count(threads))
        failed = [index for index, (status, _) in enumerate(outcomes) if status]
        if failed and not is_lenient:
            raise self.error(*outcomes[failed[0]], experiments, failed[0], len(failed))
        for message in self._warnings(outcomes, experiments.sets):
            warn(message, AccuracyWarning)
        if self.core.has_assumed_size and size is None:
            warn_of_assumed_size()
        if not is_ascending:
            mean, covariance = (values[..., np.searchsorted(ascending, grid.ravel())] for values in (mean, covariance))
        batch, is_single = experiments.sets.shape, isinstance(species, str)

        def arranged(values: Floats, species_axes: int) -> Floats:
            values = values.reshape(batch + request.term_axis + (request.n_species,) * species_axes + grid.shape)
            values = values if wrt is None else to_last_axis(values, len(batch), wrt)
            return np.moveaxis(values, len(batch), 0) if terms and batch else values[()]

        return Course(
            grid,
            arranged(mean, 1 - is_single),
            arranged(covariance, 2 - 2 * is_single),
            is_single,
            not isinstance(wrt, str | None),
        )

    def error(self, status: int, report: Any, experiments: Experiments, index: int, failed: int = 1) -> Error:
        name, found, sets = self.kernel.status_names[status], report.diagnosis, experiments.sets
        details = {
            "species": self.core.about["outputs"][found.species]["name"] if found.species >= 0 else "its timed inputs",
            "reaction": self.about["channels"][found.reaction] if not report.failed_before else "",
            "event": self.about["events"][report.event] if report.event >= 0 else "",
            "value": found.value,
            "steps": report.steps,
        }
        parameter = self.core.parameters.ids[found.parameter] if found.parameter >= 0 else None
        kind: type[Error]
        if missing := missing_derivative(name, parameter, None, details["reaction"] if found.reaction >= 0 else None):
            kind, text = ArgumentError, f"at time {report.time:.6g}, {missing}"
        elif report.failed_before or name not in _CAUSES:
            kind, text = self.core.diagnostician.cause(
                status, found, None if report.failed_before else self.about["channels"]
            )
            text = f"there is no stationary process to start from: {text}" if report.failed_before else text
        else:
            kind, text = CourseError, f"at time {report.time:.6g}, {_CAUSES[name].format(**details)}"
        text += f", after event {details['event']}" * (report.event >= 0 and name != "BAD_EVENT")
        return kind(sets.failure(text, index, failed))

    def _warnings(self, outcomes: list[tuple[int, Any]], sets: Sets) -> Iterator[str]:
        for bit, note in self.kernel.note_names.items() if any(report.notes for _, report in outcomes) else ():
            noted = [index for index, (status, report) in enumerate(outcomes) if not status and report.notes & bit]
            if not noted:
                continue
            report, size = outcomes[noted[0]][1], sets.values_at(noted[0]).get(SIZE, self.core.about["size"])
            where = f"at size {size:.6g}{sets.where(noted[0], len(noted))}"
            if note == "BREAKDOWN":
                name = self.core.about["outputs"][report.breakdown_output]["name"]
                yield (
                    f"the series has broken down from time {report.breakdown_time:.4g} on, {where}: a correction to "
                    f"the mean or variance of {name} is larger than its leading term, or the result is negative"
                )
            elif note == "NEGATIVE":
                yield (
                    f"{self.core.about['outputs'][report.negative_output]['name']} falls below zero at time "
                    f"{report.negative_time:.4g}{sets.where(noted[0], len(noted))}, since what takes it away does not "
                    "stop at its end; real molecules would"
                )
            elif note == "THRESHOLD":
                yield (
                    f"from time {report.threshold_time:.4g} on, {where}, the fluctuations reach a place where the law "
                    f"of reaction {self.about['channels'][report.threshold_reaction]} changes branch; the expansion "
                    "sees only one branch, so any later result may be far off"
                )
            else:
                yield f"the rates or the amounts span so many decades, {where}, that digits may be lost"
