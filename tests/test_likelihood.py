"""`Likelihood` against dense Gaussian densities, and its gradient and information."""

import functools
import pickle
import re

import numpy as np
import pandas
import pytest
import scipy.linalg
import scipy.stats
from support import ROOT, assert_close, differences, example, quick

import kampen
from kampen.fitting.likelihood import problem_of

pytestmark = pytest.mark.usefixtures("guarded_parts")

CELL = """
compartment cytosol = 2, nucleus = 0.5
species T in cytosol, N in nucleus, P in cytosol
T => N; cytosol * k_in * T
N => T; nucleus * k_out * N
=> b P; dose * N^2 / (1 + N^2)
2 P => ; cytosol * g * P^2
P => ; cytosol * 0.6 * P
T = 1.6; N = 1; P = 1; k_in = 0.4; k_out = 1.1; dose = 3; g = 0.2; b = 2.2
"""
FORMULAS = {
    "observe": {"red": "gain * (P + 2 * N) + dark", "green": "T / cytosol"},
    "noise": {"red": "sigma", "green": 0.05},
    "baseline": {"red": "0.5 * spread"},
}
VALUES = {
    "gain": 1.7,
    "k_in": 0.5,
    "dark": 0.3,
    "b": 1.8,
    "sigma": 0.2,
    "nucleus": 0.6,
    "T": 1.5,
    "spread": 0.4,
    "size": 30.0,
}
PULSE = """
=> M; k * piecewise(4, time > on && time < 3.05, 1)
M => ; d * M
M => M + P; 2 * M
P => ; 0.5 * P
at (time >= 4.02): P = keep * P
k = 2; d = 1.3; on = 0.95; keep = 0.5; M = 1; P = 0
"""


@functools.cache
def cell():
    return quick(CELL, bursts={"b": "geometric"})


def ragged(kind, seed=1):
    """Cells of unequal lengths in two channels, with two doses. Not from any model."""
    generator, rows = np.random.default_rng(seed), []
    for name, length in enumerate(
        [14, 9, 14, 1, 5, 14, 12, 3, 14, 14, 6, 7, 14, 14, 2] if kind != "uneven" else [45, 30, 1, 38]
    ):
        steps = generator.exponential(0.4, length) if kind == "uneven" else np.full(length, 0.3)
        for time in generator.integers(4) * 0.3 + np.cumsum(steps):
            red, green = generator.normal([6, 0.9], [0.8, 0.1])
            gaps = generator.random(2) < (0 if kind == "even" else 0.15)
            rows.append((name, time, np.nan if gaps[0] else red, np.nan if gaps[1] else green, 3 + (name % 7 == 1)))
    return pandas.DataFrame(rows, columns=["cell", "time", "red", "green", "dose"]).sample(frac=1, random_state=1)


def dense_moments(trace, values, order, units="model"):
    """Of one cell's measured values, from the model's own means and correlations."""
    params = {name: x for name, x in values.items() if name in cell().parameters} | {"dose": trace.dose.iloc[0]}
    how = {"params": params, "size": values["size"], "order": order, "units": units}
    weights = np.array([[0, 2 * values["gain"], values["gain"]], [0.5, 0, 0]])
    row, channel = np.nonzero(trace[["red", "green"]].notna().values)
    time = trace.time.values[row]
    correlation = cell().correlation(time[:, None] - time, ["T", "N", "P"], **how)
    covariance = np.einsum("ai,ijab,bj->ab", weights[channel], correlation, weights[channel])
    covariance += np.diag(np.array([values["sigma"], 0.05])[channel] ** 2) + (values["spread"] / 2) ** 2 * np.outer(
        channel == 0, channel == 0
    )
    mean = (weights @ cell().mean(["T", "N", "P"], **how) + [values["dark"], 0])[channel]
    return trace[["red", "green"]].values[row, channel], mean, covariance


def traces_of(data, is_snapshot):
    data = data.dropna(subset=["red", "green"], how="all")
    return [trace for _, trace in data.groupby(np.arange(len(data)) if is_snapshot else "cell")]


def slopes_of(likelihood, values):
    return differences(lambda params, size: likelihood(params | {"size": size}), values, list(values), step=1e-3)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("kind", ["even", "gaps", "uneven", "snapshots"])
def test_against_dense_densities(kind, order):
    data, units = ragged(kind), "molecules" if kind == "gaps" else "model"
    likelihood = kampen.Likelihood(
        cell(), data, **FORMULAS, order=order, units=units, cell=None if kind == "snapshots" else "cell"
    )
    traces = traces_of(data, kind == "snapshots")
    want = [scipy.stats.multivariate_normal.logpdf(*dense_moments(trace, VALUES, order, units)) for trace in traces]
    assert_close(likelihood(VALUES), sum(want), 0, 1e-10)
    value, gradient = likelihood.with_gradient(VALUES, list(VALUES))
    assert_close(value, sum(want), 0, 1e-10)
    assert_close(gradient, slopes_of(likelihood, VALUES), 1, 1e-7)

    problem = problem_of(likelihood)
    scores = problem.scores(problem.single_row(VALUES), problem.places(VALUES))
    assert_close(scores.sum(axis=0), gradient, 1, 1e-10)
    if kind != "snapshots":
        alone = kampen.Likelihood(cell(), traces[1], **FORMULAS, order=order, units=units)
        assert_close(scores[1], alone(VALUES, wrt=list(VALUES)), 1, 1e-8)
        measured, mean, covariance = dense_moments(traces[1].sort_values("time"), VALUES, order, units)
        residuals = problem.residuals(problem.single_row(VALUES))[problem.data.cell == 1]
        assert_close(
            residuals[~np.isnan(residuals)], np.linalg.solve(np.linalg.cholesky(covariance), measured - mean), 1
        )


@pytest.mark.parametrize(("order", "column"), [(0, "cell"), (1, "cell"), (1, None)])
def test_information(order, column):
    data, names = ragged("even").query("cell < 5 and time < 2.6"), ["gain", "k_in", "sigma", "size"]
    want = np.zeros((4, 4))
    for trace in traces_of(data, column is None):
        precision = np.linalg.inv(dense_moments(trace, VALUES, order)[2])
        sides = [[dense_moments(trace, VALUES | {x: VALUES[x] * (1 + h)}, order) for x in names] for h in (-1e-4, 1e-4)]
        means, covariances = (
            np.array([(up[k] - down[k]) / (2e-4 * VALUES[x]) for down, up, x in zip(*sides, names, strict=True)])
            for k in (1, 2)
        )
        want += (
            means @ precision @ means.T + np.einsum("pij,qji->pq", precision @ covariances, precision @ covariances) / 2
        )
    likelihood = kampen.Likelihood(cell(), data, **FORMULAS, order=order, cell=column)
    assert_close(likelihood.information(VALUES, names), want, np.sqrt(np.outer(want.diagonal(), want.diagonal())), 1e-6)
    assert likelihood.information(VALUES).shape == (9, 9)


def autoregressive(times, values, rate, mean, variance):
    memory = np.exp(-rate * np.diff(times))
    rest = scipy.stats.norm.logpdf(
        values[1:], mean + memory * (values[:-1] - mean), np.sqrt(-variance * np.expm1(-2 * rate * np.diff(times)))
    )
    return scipy.stats.norm.logpdf(values[0], mean, np.sqrt(variance)) + rest.sum()


@pytest.mark.parametrize("steps", ["even", "uneven", "tiny"])
def test_a_long_trace_of_a_markov_process(steps):
    """With no measurement noise, and with a fast species beside the slow one."""
    generator = np.random.default_rng(0)
    gaps = {
        "even": np.full(20_000, 0.1),
        "uneven": generator.exponential(0.1, 20_000) ** 2,
        "tiny": np.full(500, 1e-9),
    }[steps]
    times, model = (
        np.cumsum(gaps + 1e-9),
        quick("=> X; k\nX => ; d * X\n=> Y; X\nY => ; 1e7 * Y\nk = 8; d = 0.5; X = 0; Y = 0"),
    )
    values = 16 + np.cumsum(generator.normal(size=len(times)) * np.sqrt(gaps)) % 3
    likelihood = kampen.Likelihood(model, {"time": times, "X": values}, observe={"X": "X"})
    want = functools.partial(autoregressive, times, values)
    assert_close(likelihood(), want(0.5, 16, 16), 0, 1e-7 if steps == "uneven" else 1e-10)  # the times' own rounding
    assert_close(likelihood(wrt="k"), (want(0.5, 16.002, 16.002) - want(0.5, 15.998, 15.998)) / 0.002, 0, 1e-6)


@pytest.mark.parametrize("order", [0, 1])
def test_uneven_times_over_many_periods_and_a_settled_filter(order):
    model, generator = example("brusselator"), np.random.default_rng(3)
    for times in (np.cumsum(generator.exponential(3, 60)), np.arange(300) * 0.7):
        how, values = {"params": {"b": 5.0}, "size": 2e4, "order": order}, generator.normal(1, 0.05, len(times))
        covariance = model.correlation(times[:, None] - times, "X", **how) + 1e-4 * np.eye(len(times))
        want = scipy.stats.multivariate_normal.logpdf(values, np.full(len(times), model.mean("X", **how)), covariance)
        likelihood = kampen.Likelihood(
            model, {"time": times, "X": values}, observe={"X": "X"}, noise={"X": 0.01}, order=order
        )
        assert_close(likelihood({"b": 5, "size": 2e4}), want, 0, 1e-10)
        assert_close(
            likelihood({"b": 5, "size": 2e4}, wrt=["b", "size"]), slopes_of(likelihood, {"b": 5, "size": 2e4}), 0, 1e-6
        )


def pulse_density(model, trace, start, values):
    """The network is linear, so a fluctuation goes on by a matrix exponential, and through the event."""
    params, times = {name: values[name] for name in ("k", "d", "on", "keep")}, trace.time.values
    course = model.time_course(times, start=start, params=params, size=values["size"], tolerance=1e-11)
    jacobian, covariance = np.array([[-values["d"], 0], [2, -0.5]]), np.empty((len(times),) * 2)
    for i, j in zip(*np.tril_indices(len(times)), strict=True):
        middle = np.clip(4.02, times[j], times[i])
        event = np.diag([1, values["keep"] if times[j] < 4.02 <= times[i] else 1])
        move = (
            scipy.linalg.expm(jacobian * (times[i] - middle))
            @ event
            @ scipy.linalg.expm(jacobian * (middle - times[j]))
        )
        covariance[i, j] = covariance[j, i] = values["s"] ** 2 * (move @ course.covariance[..., j])[1, 1]
    return scipy.stats.multivariate_normal.logpdf(
        trace.red, values["s"] * course.mean[1], covariance + 0.09 * np.eye(len(times)) + 0.04
    )


@pytest.mark.parametrize(("kind", "start"), [("gaps", "steady"), ("uneven", "initial"), ("even", {"k": 1.0})], ids=str)
def test_traces_under_a_timed_input(kind, start):
    model, data = quick(PULSE), ragged(kind).drop(columns="dose").dropna(subset="red").sort_values("time")
    data.loc[data.index[0], "time"] = 0
    how = {"observe": {"red": "s * P"}, "noise": {"red": 0.3}, "baseline": {"red": 0.2}, "start": start}
    with pytest.raises(kampen.ArgumentError, match="ask for that with order=0"):
        kampen.Likelihood(model, data, **how)
    likelihood, values = (
        kampen.Likelihood(model, data, **how, order=0),
        {"s": 0.8, "k": 2.2, "d": 1.3, "on": 1.04, "keep": 0.6, "size": 9},
    )
    assert_close(
        likelihood(values),
        sum(pulse_density(model, trace, start, values) for _, trace in data.groupby("cell")),
        0,
        1e-8,
    )
    assert_close(likelihood(values, wrt=list(values)), slopes_of(likelihood, values), 1, 1e-5)


def test_snapshots_in_time_with_a_dose():
    data, start = ragged("gaps"), {"dose": 0.5}
    likelihood, want = kampen.Likelihood(cell(), data, **FORMULAS, cell=None, start=start), 0
    weights, params = (
        np.array([[0, 3.4, 1.7], [0.5, 0, 0]]),
        {name: x for name, x in VALUES.items() if name in cell().parameters},
    )
    for dose, rows in data.groupby("dose"):
        course = cell().time_course(rows.time, start=start, params=params | {"dose": dose}, size=30, tolerance=1e-10)
        for t, values in enumerate(rows[["red", "green"]].values):
            there, covariance = (
                ~np.isnan(values),
                weights @ course.covariance[..., t] @ weights.T + np.diag([0.08, 0.0025]),
            )
            mean = weights @ course.mean[:, t] + [0.3, 0]
            want += (
                scipy.stats.multivariate_normal.logpdf(values[there], mean[there], covariance[np.ix_(there, there)])
                if there.any()
                else 0
            )
    assert_close(likelihood(VALUES), want, 0, 1e-8)
    assert_close(likelihood(VALUES, wrt=list(VALUES)), slopes_of(likelihood, VALUES), 1, 1e-5)


@functools.cache
def brusselator(order=1):
    times = np.arange(40) * 0.25
    data = {"time": times, "X": 1 + 0.2 * np.sin(2 * times)}
    return kampen.Likelihood(
        example("brusselator"), data, observe={"X": "X"}, noise={"X": "sigma"}, size=40, order=order
    )


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"b": 20}, "oscillate|not stable"),
        ({"size": 0.3}, "not positive definite at X of cell 1, time .*series has broken down"),
        ({"size": -1}, "size"),
        ({"a": np.nan}, "a is NaN"),
        ({"X": -1}, "initial value of X"),
        ({"sigma": -0.1}, "standard deviation is negative"),
    ],
)
def test_a_set_without_a_likelihood(params, reason):
    params = {"sigma": 0.01} | params
    value, gradient = brusselator().with_gradient(params, ["b", "sigma"])
    assert value == brusselator()(params) == -np.inf and gradient.tolist() == [0, 0]
    assert re.search(reason, brusselator().explain(params))
    assert brusselator().explain({"sigma": 0.01}) is None


@pytest.mark.parametrize("order", [0, 1])
def test_two_noiseless_views_of_one_species_are_singular(order):
    data = ragged("even").drop(columns="dose")
    likelihood = kampen.Likelihood(
        example("brusselator"), data, observe={"red": "3.3 * X", "green": "X"}, size=40, order=order
    )
    assert likelihood() == -np.inf and "at green of cell" in likelihood.explain()


def test_batches_threads_and_pickles(monkeypatch):
    b, sigma = np.linspace(1, 9, 40), np.array([[0.01], [0.1]])
    values, gradients = brusselator().with_gradient({"b": b, "sigma": sigma}, ["sigma", "b"], threads=2)
    assert gradients.shape == (2, 40, 2) and np.isfinite(gradients).all() and values[0, -1] == -np.inf
    assert values[1, 3] == brusselator().with_gradient({"b": b[3], "sigma": 0.1}, ["sigma", "b"])[0]
    assert_close(gradients[1, 3, 1], brusselator()({"b": b[3], "sigma": 0.1}, wrt="b"))
    monkeypatch.setenv("CC", "no-such-compiler")
    assert pickle.loads(pickle.dumps(brusselator()))({"sigma": 0.1}) == brusselator()({"sigma": 0.1})


def test_the_released_pickle_opens():
    likelihood = pickle.loads((ROOT / "tests" / "fixtures" / "likelihood-format-1.pickle").read_bytes())
    assert_close(likelihood({"sigma": 0.1}, wrt=["a", "sigma"]), brusselator(0)({"sigma": 0.1}, wrt=["a", "sigma"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observe": {"red": "P * N"}}, "not linear"),
        ({"observe": {"red": "s * p"}}, "holds no species; the model has T, N, P"),
        ({"observe": {"red": "P * time"}}, "changes in time"),
        ({"observe": "P"}, "observe must map"),
        ({"noise": {"red": "0.1 * P"}}, "holds the species P"),
        ({"noise": {"rde": 1}}, "unknown observed column 'rde'; did you mean red"),
        ({"baseline": {"red": -1}}, "cannot be -1"),
        ({"order": 2}, "compiled order 1"),
        ({"units": "moles"}, "units must be"),
        ({"start": "later"}, "start must be"),
        ({"size": [1, 2]}, "single number"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(kampen.ArgumentError, match=message):
        kampen.Likelihood(
            cell(),
            ragged("even"),
            **FORMULAS | change | ({"noise": None, "baseline": None} if "observe" in change else {}),
        )


def test_bad_parameters():
    likelihood = kampen.Likelihood(cell(), ragged("even"), **FORMULAS)
    assert "dose" not in likelihood.parameters and np.isnan(likelihood.parameters["gain"])
    for call, message in (
        (lambda: likelihood({"gain": 1}), "give a value for dark, sigma, spread"),
        (lambda: likelihood(VALUES | {"dose": 1}), "dose is set by a column"),
        (lambda: likelihood(VALUES, wrt=["gian"]), "did you mean gain"),
        (lambda: likelihood(VALUES | {"readout_size": 1}), "unknown parameter"),
        (lambda: likelihood.explain(VALUES | {"b": [1, 2]}), "single numbers"),
    ):
        with pytest.raises(kampen.ArgumentError, match=message):
            call()
    whole = kampen.Likelihood(example("dimerization"), {"X": [1.0, 2.0]}, observe={"X": "X"}, cell=None, size=50)
    with pytest.raises(kampen.ArgumentError, match="respect to m, since it is a stoichiometry"):
        whole(wrt="m")


@pytest.mark.parametrize(
    ("lengths", "step"),
    [([3001], 0.3), ([2500], 1e-4), ([40, 2100, 7, 300, 1, 12, 90, 91, 92, 93, 94], 1.5)],
    ids=["long", "unforgetting", "many"],
)
@pytest.mark.parametrize("channels", [["red"], ["red", "green"]], ids=["one channel", "two"])
def test_the_filter_for_lone_cells_agrees_with_the_general_one(lengths, step, channels):
    """A gradient always takes the general one. The network has a pair of modes and a real one."""
    generator = np.random.default_rng(len(lengths))
    data = pandas.DataFrame({"cell": np.repeat(np.arange(len(lengths)), lengths)})
    data["time"] = np.cumsum(generator.exponential(step, len(data)))
    data[["red", "green"]] = np.where(
        generator.random((len(data), 2)) < 0.1, np.nan, generator.normal(1, 0.2, (len(data), 2))
    )
    model = quick(
        "=> A; k / (1 + C^2)\nA => ; A\n=> B; A\nB => ; 2 * B\n=> C; 2 * B\nC => ; C\nk = 3; A = 1; B = 1; C = 1"
    )
    observe = {name: {"red": "A + 0.1", "green": "B + C / 3"}[name] for name in channels}
    likelihood = kampen.Likelihood(model, data, observe=observe, noise=dict.fromkeys(channels, "e"), size=30, order=0)
    for noise in (0.1, 1e-5):
        assert_close(likelihood({"e": noise}), likelihood.with_gradient({"e": noise}, "e")[0], 0, 1e-10)


@pytest.mark.parametrize("order", [0, 1])
def test_a_conserved_total_has_no_density(order):
    data, observe = {"time": [0.0, 1.0], "y": [3.7, 3.7]}, {"y": "cytosol * T + nucleus * N"}
    likelihood = kampen.Likelihood(cell(), data, observe=observe, size=30, order=order)
    assert (likelihood({"k_in": np.linspace(0.3, 2, 40), "nucleus": 0.7}) == -np.inf).all()
