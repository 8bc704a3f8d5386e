"""The master equation in time, on a box of states that grows until almost no probability leaves it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
import scipy.stats
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from ..courses import runner_of
from ..model import Model
from ..progress import Progress
from ..runtime.arguments import Floats
from ..runtime.course import Experiments, Start
from ..runtime.diagnosis import warn
from ..runtime.errors import ModelError, ModelWarning
from ..runtime.kernel import allocate
from ..runtime.model import core_of
from ..simulating import steady_prelude
from .answer import law_remarks
from .master import MOST_STATES, free_species
from .process import outcomes_of

_WANTED_LOSS, _TOLERATED_LOSS = 1e-10, 1e-7
_MOST_TRANSITIONS = 12_000_000  # states times outcomes, over all the laws that hold in turn
_MOST_SWITCHES = 400  # the clock is wound from time 0 for each, so their cost is quadratic
_WORK, _PATIENT_WORK = 5e9, 6e10  # in entries of a sparse product, which take about a nanosecond
_CALL_WORK, _DENSE_WORK = 1e4, 0.1  # of a call from Python, and of one multiplication in a dense product
_MOST_DENSE_JUMPS = 1e9  # the exponential's rounding error is about this many times that of a double
_SETTLED, _MOST_BURN_INS = 1e-7, 10  # the probability that the last burn-in may move
_NOTICEABLE = 1e-9  # probability of states in which a law misbehaves
_BEFORE = -1.0  # as a time: the laws of the stationary process


class OutOfReach(ModelError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"the master equation {reason}; check this course by simulation")


@dataclass(frozen=True)
class _Laws:
    rates: Floats  # by state and reaction
    outputs: Floats  # by state and species
    changes: Floats
    bursts: Floats  # as `outcomes_of` takes them
    until: float


class _Process:
    """One experiment, in molecules. Its laws are constant from each of `switches` to the next."""

    def __init__(self, model: Model, names: list[str], units: str, experiments: Experiments, end: float) -> None:
        self.runner, self.experiments, self.end = runner_of(core_of(model)), experiments, end
        kernel = self.runner.kernel
        self.request = self.runner.request(names, 0, False, units)
        self._workspace = kernel.ffi.from_buffer(allocate((kernel.function("course_workspace_size")(),), np.uint8))
        _, self.start, _ = self.runner.moves(experiments.values_at(0)[0])
        self.switches, laws = [0.0], [self.laws(0, self.start[None])]
        while laws[-1].until <= end:
            if len(self.switches) > _MOST_SWITCHES:
                raise OutOfReach(f"takes at most {_MOST_SWITCHES:,} switches of the inputs")
            self.switches.append(laws[-1].until)
            laws.append(self.laws(laws[-1].until, self.start[None]))
        self.is_kept, self.burn_in = np.zeros(len(self.start), bool), 0.0
        if experiments.starts_steady:
            start, is_kept, self.burn_in = steady_prelude(self.runner, experiments)
            self.start, self.is_kept = np.array(start), np.array(is_kept, bool)
            laws.append(self.laws(_BEFORE, self.start[None]))
        self.moves = np.unique(np.concatenate([x for each in laws for x in (each.changes, each.bursts[:, 3:])]), axis=0)

    def laws(self, time: float, states: Floats) -> _Laws:
        kernel, about, (count, species) = self.runner.kernel, self.runner.about, states.shape
        reactions = len(about["channels"])
        rates, outputs = np.empty((count, reactions)), np.empty((count, self.request.n_species))
        changes, until = np.empty((reactions, species)), np.zeros(1)
        bursts = np.empty((max(about["moves"] - reactions, 0), 3 + species))
        parameters = kernel.parameters(self.experiments.values_at(0)[time == _BEFORE])
        arrays = map(kernel.doubles, (np.ascontiguousarray(states), rates, outputs, changes, bursts, until))
        job = time, self.end, self.request.pointer, count
        if status := kernel.function("tabulate_laws")(self._workspace, *parameters, *job, *arrays):
            if kernel.status_names[status] != "BAD_REQUEST":
                raise OutOfReach(f"cannot follow the inputs past time {max(time, 0):g}")
            raise OutOfReach("takes no law that varies smoothly in time, no rate rule and no event that sets a species")
        if time == _BEFORE:
            changes[:, self.is_kept] = bursts[:, 3:][:, self.is_kept] = 0
        return _Laws(rates, outputs, changes, bursts, float(until[0]))

    def likely_range(self, times: Floats) -> tuple[Floats, Floats]:
        """By the LNA. It only says where to start looking."""
        state = self.runner.about["state"]
        known = [i for i, name in enumerate(state) if name in self.runner.core.outputs]
        request = self.runner.request([state[i] for i in known], 0, False, "molecules")
        grid = np.unique([*times, *self.switches, *np.linspace(0, self.end, 50)])
        mean, covariance, _ = self.runner.run(grid, request, self.experiments, 1e-4, 1)
        mean, reach = np.nan_to_num(mean[0]), 7 * np.sqrt(abs(np.nan_to_num(np.einsum("iit->it", covariance[0]))))
        low, high = self.start.copy(), self.start.copy()
        low[known] = np.minimum(low[known], np.floor(mean - reach).min(axis=1))
        high[known] = np.maximum(high[known], np.ceil(mean + 1.3 * reach).max(axis=1))
        return np.maximum(low, 0), high


class _Box:
    """The states within reach whose `free` species lie between `low` and `high`.

    A distribution has one more entry for each side of the box, which keeps what has left through it.
    """

    def __init__(self, process: _Process, free: list[int], low: Floats, high: Floats) -> None:
        if math.prod((high - low + 1).tolist()) > MOST_STATES:
            raise OutOfReach(f"needs a larger box than {MOST_STATES:,} states")
        self.process, self._free, self._shape = process, free, [int(width) for width in high - low + 1]
        corners = np.indices(self._shape).reshape(len(free), -1).T
        link = np.linalg.lstsq(process.moves[:, free], process.moves, rcond=None)[0]
        shift = (corners + low - process.start[free]) @ link
        states = process.start + np.round(shift)
        is_possible = ((abs(shift - np.round(shift)) < 1e-6) & ((states >= 0) | (states == process.start))).all(axis=1)
        self._corners, self._states, self._room = corners, states, _MOST_TRANSITIONS

        distinct: dict[bytes, int] = {}  # a periodic input returns to the same laws
        self._laws, self._number = list[_Laws](), dict[float, int]()
        for time in process.switches + [_BEFORE] * bool(process.burn_in):
            laws = process.laws(time, states)
            laws.rates[~is_possible] = 0
            key = b"".join(x.tobytes() for x in (laws.rates, laws.outputs, laws.changes, laws.bursts))
            if key not in distinct:
                distinct[key] = len(distinct)
                self._laws.append(laws)
                if sum(map(len, distinct)) > 8 * _MOST_TRANSITIONS:
                    raise OutOfReach("has too many transitions")
            self._number[time] = distinct[key]
        jumps = list(map(self._jumps, self._laws))
        home = int(np.ravel_multi_index(tuple((process.start[free] - low).astype(int)), self._shape))
        reached = breadth_first_order(sum(jumps[1:], jumps[0]).T, home, return_predecessors=False)
        self.kept = np.sort(reached[reached < len(states)])
        for laws in self._laws:
            if len(undefined := np.argwhere(~np.isfinite(laws.rates[self.kept]))):
                name = process.runner.about["channels"][undefined[0, 1]]
                raise OutOfReach(f"reaches a state in which the law of {name} is undefined")
        entries = np.append(self.kept, len(states) + np.arange(2 * len(free)))
        inside = [each[entries][:, entries] for each in jumps]
        self._generators = [(each - sparse.diags_array(each.sum(axis=0))).tocsr() for each in inside]
        self._exponential: dict[tuple[int, float], Floats] = {}  # the last, which evenly spaced times use again
        self._start = (entries == home).astype(float)
        self._oddities = np.zeros((2, len(self._laws[0].changes)))

    def _is_blocked(self, laws: _Laws) -> NDArray[np.bool_]:
        return np.stack([(self._states < -change)[:, change < 0].any(axis=1) for change in laws.changes], axis=1)

    def _jumps(self, laws: _Laws) -> Any:
        """The rates, by target and source."""
        count, most = len(self._states), self._room // len(self._states)
        if (outcomes := outcomes_of(laws.changes, laws.bursts, most)) is None or len(outcomes[0]) > most:
            raise OutOfReach("has too many transitions")
        self._room -= count * len(outcomes[0])
        is_open, parts = (laws.rates > 0) & ~self._is_blocked(laws), []
        for channel, chance, change in zip(*outcomes, strict=True):
            source = np.flatnonzero(is_open[:, channel] & change.any())
            landing = self._corners[source] + change[self._free].astype(int)
            is_past = np.concatenate([landing < 0, landing >= self._shape], axis=1)
            within = np.ravel_multi_index(tuple(landing.T), self._shape, mode="clip")
            target = np.where(is_past.any(axis=1), count + is_past.argmax(axis=1), within)
            parts.append((chance * laws.rates[source, channel], target, source))
        rates, targets, sources = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((rates, (targets, sources)), shape=(count + 2 * len(self._free),) * 2)

    def _costs(self, time: float, duration: float) -> tuple[float, float]:
        """Of a step by uniformization, and by a dense exponential."""
        generator = self._generators[self._number[time]]
        jumps = float(-generator.diagonal().min() * duration)
        dense = _DENSE_WORK * generator.shape[0] ** 3 * (10 + math.log2(1 + jumps)) + 30 * _CALL_WORK
        return _most_jumps(jumps) * (generator.nnz + _CALL_WORK), dense if jumps < _MOST_DENSE_JUMPS else math.inf

    def _advance(self, probability: Floats, time: float, duration: float) -> Floats:
        generator = self._generators[self._number[time]]
        if (fastest := -generator.diagonal().min()) * duration == 0:
            return probability
        if np.argmin(self._costs(time, duration)):
            if (key := (self._number[time], duration)) not in self._exponential:
                self._exponential = {key: np.maximum(scipy.linalg.expm(generator.toarray() * duration), 0)}
            return self._exponential[key] @ probability
        # A Poisson number of steps of a Markov chain. No term is negative, so the tails keep their digits.
        step, total = sparse.eye_array(len(probability), format="csr") + generator / fastest, np.zeros_like(probability)
        weights = scipy.stats.poisson.pmf(np.arange(_most_jumps(fastest * duration)), fastest * duration)
        for weight in (weights / weights.sum()).tolist():
            if weight > 1e-30:
                total += weight * probability
            probability = step @ probability
        return total

    def _note_oddities(self, probability: Floats, time: float) -> None:
        laws = self._laws[self._number[time]]
        is_odd = np.array([laws.rates < 0, (laws.rates > 0) & self._is_blocked(laws)])[:, self.kept]
        self._oddities = np.maximum(self._oddities, probability[: len(self.kept)] @ is_odd)

    @property
    def remarks(self) -> list[str]:
        names = self.process.runner.about["channels"]
        return law_remarks(*(names[x.argmax()] if x.max() > _NOTICEABLE else None for x in self._oddities))

    def _settle(self, budget: "_Budget") -> Floats:
        probability, count = self._start, len(self.kept)
        for _ in range(_MOST_BURN_INS):
            budget.spend(min(self._costs(_BEFORE, self.process.burn_in)))
            earlier, probability = probability, self._advance(probability, _BEFORE, self.process.burn_in)
            if abs(probability - earlier).sum() < _SETTLED or probability[count:].sum() > _SETTLED / 4:
                self._note_oddities(probability, _BEFORE)
                return probability if probability[count:].sum() <= _SETTLED / 4 else self._as_lost(probability)
        raise OutOfReach("does not settle before time 0, as when the process dies out or has another basin")

    def _as_lost(self, probability: Floats) -> Floats:
        """A start that leaks before it has settled is worth nothing, except to tell where the box must grow."""
        leak = np.where(np.arange(len(probability)) < len(self.kept), 0, probability)
        return np.asarray(leak / leak.sum())

    def follow(self, times: Floats, budget: "_Budget") -> tuple[Floats, Floats]:
        """The means and variances by species and time, and the probability that is lost through each side."""
        switches, count = np.array(self.process.switches), len(self.kept)
        stops = np.union1d(times, switches)
        since = switches[np.searchsorted(switches, stops, side="right") - 1].tolist()
        durations = [float(f"{gap:.12g}") for gap in np.diff(stops, append=stops[-1])]  # so that even gaps are equal
        for step, repeats in itertools.groupby(zip(since, durations, strict=True)):
            by_chain, by_exponential = self._costs(*step)
            budget.spend(by_exponential if by_exponential < by_chain else by_chain * len(list(repeats)))
        probability, moments = self._settle(budget) if self.process.burn_in else self._start, []
        for time, duration in zip(since, durations, strict=True):
            outputs = self._laws[self._number[time]].outputs[self.kept]
            weights = probability[:count] / (probability[:count].sum() or 1)
            moments.append([mean := weights @ outputs, weights @ (outputs - mean) ** 2])
            probability = self._advance(probability, time, duration)
            self._note_oddities(probability, time)
        return np.moveaxis(np.array(moments)[np.searchsorted(stops, times)], 0, -1), probability[count:].reshape(2, -1)


@dataclass
class _Budget:
    left: float

    def spend(self, work: float) -> None:
        if not work <= self.left:
            raise OutOfReach("would take too long, with so many states and such fast reactions")
        self.left -= work


def _most_jumps(expected: float) -> float:
    """A Poisson number is larger with a probability under 10⁻¹⁷."""
    return float(np.ceil(expected + 9 * math.sqrt(expected) + 25))


def follow_master_equation(
    model: Model,
    times: Floats,
    names: list[str],
    is_patient: bool,
    progress: Progress,
    *,
    start: Start,
    params: Mapping[str, float] | None,
    size: float | None,
    units: str,
) -> tuple[dict[str, Floats], dict[str, float]]:
    """The means and variances by species and time, and the details of the box."""
    process = _Process(model, names, units, Experiments(core_of(model), start, params, size), float(times.max()))
    if not process.moves.any():
        raise OutOfReach("needs a reaction that changes a species")
    low, high = process.likely_range(times)
    free = free_species(process.moves, high - low)
    low, high, budget, loss = low[free], high[free], _Budget(_PATIENT_WORK if is_patient else _WORK), math.inf
    if high.max() > 2**52:
        raise OutOfReach("cannot count so many molecules")
    while loss > _WANTED_LOSS:
        progress.begin(f"Master equation: a box of {math.prod((high - low + 1).tolist()):,.0f} states", None)
        try:
            box = _Box(process, free, low, high)
            (mean, variance), lost = box.follow(times, budget)
        except OutOfReach:
            if loss > _TOLERATED_LOSS:
                raise
            break
        loss, remarks, states = float(lost.sum()), box.remarks, len(box.kept)
        growth = np.where(lost > _WANTED_LOSS / lost.size, np.ceil(0.3 * (high - low)) + 2, 0)
        low, high = np.maximum(low - growth[0], 0), high + growth[1]
    for remark in remarks:
        warn(remark, ModelWarning)
    return {"mean": mean, "variance": variance}, {"states": states, "lost_probability": loss}
