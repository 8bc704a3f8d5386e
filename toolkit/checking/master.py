"""The stationary master equation on a box of states that grows until almost no probability is at its edge."""

import math

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..progress import Progress
from ..runtime.arguments import Floats
from ..runtime.errors import ModelError
from ..runtime.threads import run_on_threads
from .answer import Answer, Readout, law_remarks
from .process import ExactProcess

MOST_STATES = 100_000
_WIDEST_SECTION = 400  # states in a cut across the box; a sparse LU takes about its cube
_MOST_TRANSITIONS = 8_000_000  # states times the sizes of a burst
_WANTED_EDGE = 1e-12
_MANY_STATES, _COSTLY_EDGE = 20_000, 1e-8  # past this many states, each further digit takes seconds
_TOLERATED_EDGE = 1e-6
_NOTICEABLE = 1e-9  # probability of states in which a law misbehaves


class TooManyStates(ModelError):
    def __init__(self) -> None:
        super().__init__(
            f"the master equation needs a larger box than {MOST_STATES:,} states, or {_WIDEST_SECTION} across"
        )


class _Box:
    """The states whose `free` species lie between `low` and `high`, and that communicate with `centre`."""

    def __init__(self, process: ExactProcess, centre: Floats, free: list[int], low: Floats, high: Floats) -> None:
        shape = [int(width) for width in high - low + 1]
        if math.prod(shape) > MOST_STATES or math.prod(shape) / max(shape) > _WIDEST_SECTION:
            raise TooManyStates
        if (outcomes := process.outcomes(_MOST_TRANSITIONS // math.prod(shape))) is None:
            raise TooManyStates
        self._channels, self._chances, changes = outcomes
        corners = np.indices(shape).reshape(len(shape), -1).T
        link = np.linalg.lstsq(process.moves[:, free], process.moves, rcond=None)[0]
        exact = centre + (corners + low - centre[free]) @ link
        states = np.round(exact)
        is_possible = ((abs(exact - states) < 1e-6) & (states >= 0)).all(axis=1, keepdims=True)
        rates = np.where(is_possible, process.propensities(states)[:, self._channels] * self._chances, 0)

        is_blocked = np.stack([(states + change < 0).any(axis=1) for change in changes], axis=1)
        landing = corners[:, None, :] + changes[:, free].astype(int)
        is_open = (rates > 0) & ~is_blocked
        below, above = (is_open[..., None] & outside for outside in (landing < 0, landing >= shape))
        source, channel = np.nonzero(is_open & ~(below | above).any(axis=2))
        target = np.ravel_multi_index(tuple(landing[source, channel].T), shape)
        jumps = sparse.csr_array((rates[source, channel], (target, source)), shape=(len(states),) * 2)

        labels = connected_components(jumps, connection="strong")[1]
        home = int(np.ravel_multi_index(tuple((centre[free] - low).astype(int)), shape))
        keep = labels == labels[home]
        if not np.isfinite(rates[keep]).all():
            channel_name = process.channels[self._channels[np.argwhere(~np.isfinite(rates[keep]))[0, 1]]]
            raise ModelError(f"the law of {channel_name} is undefined in a state that the process visits")
        inside = jumps[keep][:, keep]
        self.states, self._home = states[keep], int(keep[:home].sum())
        self.generator = (inside - sparse.diags_array(inside.sum(axis=0))).tocsc()
        self._others = np.arange(len(self.states)) != self._home
        self._pinned = splu(-self.generator[self._others][:, self._others]) if self._others.any() else None
        probability = self._solve_singular(self.generator[:, [self._home]].toarray())[:, 0]
        probability[self._home] = 1
        self.probability = np.maximum(probability, 0) / np.maximum(probability, 0).sum()

        self.below, self.above = (self._chance_of(side[keep]) for side in (below, above))
        self.edge = float(self._chance_of((below | above)[keep].any(axis=2)))
        self.escape_rate = float(self.probability @ jumps[~keep][:, keep].sum(axis=0))
        self.remarks = law_remarks(
            *(self._culprit(process, is_odd[keep]) for is_odd in (rates < 0, is_blocked & (rates > 0)))
        )

    def _chance_of(self, outcomes: NDArray[np.bool_]) -> Floats:
        """That the process is in a state from which some channel's next event would have one of these."""
        return np.asarray(self.probability @ np.minimum(np.einsum("so...,o->s...", outcomes, self._chances), 1))

    def _culprit(self, process: ExactProcess, is_odd: NDArray[np.bool_]) -> str | None:
        shares = self.probability @ is_odd
        return process.channels[self._channels[shares.argmax()]] if shares.max() > _NOTICEABLE else None

    def _solve_singular(self, right: Floats) -> Floats:
        """A solution of -generator x = right, the one that is zero at the centre."""
        solution = np.zeros_like(right)
        if self._pinned:
            solution[self._others] = self._pinned.solve(right[self._others])
        return solution

    def spectrum(self, deviation: Floats, omega: float) -> Floats:
        """2 Re δᵀ (iω - generator)⁻¹ δ p"""
        right = deviation * self.probability[:, None]
        if omega == 0:
            response = self._solve_singular(right)
        else:
            shifted = (1j * omega * sparse.eye_array(len(right)) - self.generator).tocsc()
            # The matrix is diagonally dominant by columns, so its own diagonal gives safe pivots and the least fill.
            response = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(right.astype(complex)).real
        return np.asarray(2 * (deviation * response).sum(axis=0))


def free_species(change: Floats, spread: Floats) -> list[int]:
    """Species that fix all the others, the narrowest first."""
    free: list[int] = []
    for i in map(int, np.argsort(spread, kind="stable")):
        if np.linalg.matrix_rank(change[:, [*free, i]]) > len(free):
            free.append(i)
    return free


def solve_master_equation(
    process: ExactProcess,
    readout: Readout,
    mean: Floats,
    spread: Floats,
    omega: Floats,
    threads: int,
    progress: Progress,
) -> Answer:
    """`mean` and `spread` only say where to start looking."""
    if (2 * spread.max() + 1) > MOST_STATES or mean.max() > 2**52:
        raise TooManyStates
    free, centre = free_species(process.moves, spread), process.nearest_state(mean)
    reach = np.tile(7 * spread[free] + 2 * process.usual_reach[free] * (spread[free] > 0), (2, 1))
    box = None
    while box is None or box.edge > (_WANTED_EDGE if len(box.states) < _MANY_STATES else _COSTLY_EDGE):
        if box:
            sides = np.array([box.below, box.above])
            reach = np.where(sides >= min(sides.max(), _WANTED_EDGE / sides.size), 1.3 * reach + 1, reach)
        low, high = np.maximum(centre[free] - np.ceil(reach[0]), 0), centre[free] + np.ceil(reach[1])
        progress.begin(f"Master equation: a box of {np.prod(high - low + 1):,.0f} states", None)
        try:
            box = _Box(process, centre, free, low, high)
        except TooManyStates:
            if box is None or box.edge > _TOLERATED_EDGE:
                raise
            break
    exact_mean = box.probability @ readout(box.states)
    deviation = readout(box.states) - exact_mean
    spectrum = np.empty((len(exact_mean), len(omega)))

    def solve_at(k: int) -> None:
        spectrum[:, k] = box.spectrum(deviation, omega[k])
        progress.advance()

    progress.begin(f"Master equation: the spectrum of {len(box.states):,} states", len(omega))
    run_on_threads(solve_at, range(len(omega)), min(threads, 8), [0])
    values = {
        "mean": exact_mean,
        "variance": box.probability @ deviation**2,
        "spectrum": spectrum,
    }
    errors = {name: np.zeros_like(value) for name, value in values.items()}
    details = {"states": len(box.states), "edge_probability": box.edge}
    return Answer(omega, values, errors, box.states, box.probability, details, box.remarks, box.escape_rate)
