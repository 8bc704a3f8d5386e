"""Likelihoods beside statsmodels and celerite2, their growth with the data, and the bias and coverage of fits."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import celerite2
import numpy as np
import pandas
import scipy.linalg
from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, KalmanFilter
from timing import Result, best_times, duration, ratio, require_equal, spread_of

import kampen

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SIZE, NOISE, STEP = 40, 0.05, 0.25
TRUTH = {"a": 4.5, "b": 2.0}
DATA_SETS = 100


def chain(species: int) -> kampen.Network:
    """Each makes the next. For two and more, the last feeds back, so that the modes oscillate."""
    lines = [f"=> X0; 6 / (1 + X{species - 1}^2)" if species > 1 else "=> X0; 2"]
    lines += [f"=> X{i}; X{i - 1}" for i in range(1, species)]
    lines += [f"X{i} => ; {1 + 1.3 * i} * X{i}\nX{i} = 1" for i in range(species)]
    return kampen.parse("\n".join(lines))


def _table(cells: int, points: int, channels: int, *, is_even: bool = True) -> pandas.DataFrame:
    generator = np.random.default_rng(0)
    times = np.cumsum(np.full(points, STEP) if is_even else generator.exponential(STEP, points))
    columns = {f"y{c}": generator.normal(1, 0.2, cells * points) for c in range(channels)}
    return pandas.DataFrame({"cell": np.repeat(np.arange(cells), points), "time": np.tile(times, cells), **columns})


def _likelihood(model: kampen.Model, data: pandas.DataFrame, **how: object) -> kampen.Likelihood:
    channels = [name for name in data if name.startswith("y")]
    observe = {name: model.species[c] for c, name in enumerate(channels)}
    return kampen.Likelihood(model, data, observe=observe, noise=dict.fromkeys(channels, NOISE), size=SIZE, **how)


def _linear_process(model: kampen.Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the covariance and the move over one step. The peers get these for nothing."""
    covariance = model.covariance(size=SIZE)
    return model.mean(size=SIZE), covariance, model.correlation(STEP, size=SIZE) @ np.linalg.inv(covariance)


def _statsmodels(model: kampen.Model, traces: np.ndarray) -> list[Callable[[], float]]:
    """With its usual filter and its univariate one. Each cell's is set up beforehand."""
    (mean, covariance, move), channels = _linear_process(model), traces.shape[2]

    def prepared(trace: np.ndarray, is_univariate: bool) -> KalmanFilter:
        own = KalmanFilter(channels, len(mean), conserve_memory=MEMORY_CONSERVE)
        own.bind(np.ascontiguousarray(trace))
        own["design"], own["obs_intercept"] = np.eye(channels, len(mean)), mean[:channels]
        own["obs_cov"], own["transition"], own["selection"] = NOISE**2 * np.eye(channels), move, np.eye(len(mean))
        own["state_cov"] = covariance - move @ covariance @ move.T
        own.initialize_known(0 * mean, covariance)
        own.filter_univariate = is_univariate
        return own

    filters = [[prepared(trace, is_univariate) for trace in traces] for is_univariate in (False, True)]
    return [partial(lambda own: sum(each.loglike() for each in own), own) for own in filters]


def _celerite(model: kampen.Model, times: np.ndarray, traces: np.ndarray) -> Callable[[], float]:
    """One factorisation serves all the cells."""
    mean, covariance, move = _linear_process(model)
    rates, modes = np.linalg.eig(scipy.linalg.logm(move) / STEP)
    weights = modes[0] * np.linalg.solve(modes, covariance[:, 0])
    terms = [
        celerite2.terms.ComplexTerm(a=2 * w.real, b=-2 * w.imag, c=-rate.real, d=rate.imag)
        if rate.imag > 0
        else celerite2.terms.RealTerm(a=w.real, c=-rate.real)
        for w, rate in zip(weights + 0j, rates + 0j, strict=True)
        if rate.imag >= 0
    ]
    process = celerite2.GaussianProcess(sum(terms[1:], terms[0]), mean=mean[0])

    def evaluate() -> float:
        process.compute(times, yerr=NOISE, check_sorted=False)
        return sum(process.log_likelihood(trace) for trace in traces)

    return evaluate


def against_peers() -> Iterator[Result]:
    ratios: dict[str, dict[str, float]] = {"statsmodels": {}, "celerite2": {}}
    for species, (cells, points, is_even) in itertools.product(
        (1, 2, 5, 10), ((50, 200, True), (1, 100_000, True), (1, 100_000, False))
    ):
        model = kampen.compile(chain(species), order=0)
        for channels in {1, min(species, 3)} if is_even else {1}:
            data = _table(cells, points, channels, is_even=is_even)
            traces, ours = data.iloc[:, 2:].values.reshape(cells, points, channels), _likelihood(model, data)
            case = f"{species} species, {channels} seen, {cells} × {points:,} {'even' if is_even else 'uneven'} times"
            peers = {"statsmodels": _statsmodels(model, traces)} if is_even else {}
            peers |= (
                {"celerite2": [_celerite(model, data.time.values[:points], traces[..., 0].copy())]}
                if channels == 1
                else {}
            )
            for name, jobs in peers.items():
                require_equal(case, ours(), jobs[0](), 0, 1e-6)
                own, *theirs = best_times(ours, *jobs, seconds=0.6, rounds=3)
                ratios[name][case] = min(theirs) / own
                yield ratio(f"Likelihood: {case}", own, name, min(theirs))
    for name, found in ratios.items():
        yield Result(f"Likelihood, all {len(found)} cases", name, spread_of(found))


def growth() -> Iterator[Result]:
    model = kampen.compile(chain(2), order=0)
    for cells, points, is_even in (
        (1, 10**4, True),
        (1, 10**6, True),
        (1, 10**4, False),
        (1, 10**6, False),
        (5000, 200, True),
    ):
        (seconds,) = best_times(_likelihood(model, _table(cells, points, 1, is_even=is_even)), seconds=0.5)
        case = f"Likelihood of {cells:,} × {points:,} {'even' if is_even else 'uneven'} times"
        yield Result(case, "", f"{duration(seconds)}; {1e9 * seconds / cells / points:.2g} ns a point")
    for cells in (1000, 10**6):
        (seconds,) = best_times(_likelihood(model, _table(cells, 1, 2), cell=None), seconds=0.5)
        yield Result(f"Likelihood of {cells:,} snapshots", "", duration(seconds))


def coverage() -> Iterator[Result]:
    model, times = kampen.compile(EXAMPLES / "brusselator.ant"), STEP * np.arange(200)
    fits: dict[int, list[kampen.Fit]] = {0: [], 1: []}
    warnings.simplefilter("ignore", kampen.FitWarning)
    for seed in range(DATA_SETS):
        data = kampen.simulate(
            model, times, cells=50, seed=seed, start="steady", species=["X"], size=SIZE, params=TRUTH
        )
        for order, found in fits.items():
            likelihood = kampen.Likelihood(model, data, observe={"X": "X"}, size=SIZE, order=order)
            found.append(
                kampen.fit(likelihood, {"a": (1, 20), "b": (0.5, 5)}, params={"a": 3, "b": 1}, starts=2, seed=seed)
            )
    for (order, found), (name, truth) in itertools.product(fits.items(), TRUTH.items()):
        errors = np.array([own.estimates[name] for own in found]) / truth - 1
        holds = sum(own.intervals[name][0] <= truth <= own.intervals[name][1] for own in found)
        bias = f"bias {errors.mean():+.1%} ± {errors.std() / np.sqrt(len(found)):.1%}, scatter {errors.std():.1%}"
        yield Result(
            f"Brusselator, order {order}: {name}", "", f"{bias}; the interval holds it in {holds} of {len(found)}"
        )


def likelihoods() -> Iterator[Result]:
    yield from itertools.chain(against_peers(), growth())
