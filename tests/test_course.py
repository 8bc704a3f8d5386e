"""Time courses, against closed forms and the master equation."""

import json
import pickle
import signal
import threading

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
import sympy
from support import EXAMPLES, ROOT, assert_close, published, quick, require, run

import kampen
from kampen.cli.main import main
from kampen.courses import response_span
from kampen.runtime.model import core_of

pytestmark = [pytest.mark.usefixtures("guarded_parts"), pytest.mark.filterwarnings("ignore:the series has broken")]
PULSE = EXAMPLES / "pulse.ant"
DECAY = "X => ; X\nX = 0\n"


def made_and_lost(supply, times, points=()):
    """With linear loss and no molecules at first, X is Poisson with this mean."""

    def at(t):
        breaks = [p for p in points if p < t] or None
        return scipy.integrate.quad(lambda s: supply(s) * np.exp(s - t), 0, t, points=breaks, limit=999, epsrel=1e-11)[
            0
        ]

    return np.array([at(t) for t in times])


@pytest.mark.parametrize(
    ("law", "supply", "points"),
    [
        ("2 + sin(3 * time)", lambda t: 2 + np.sin(3 * t), ()),
        ("piecewise(1e4, time > 7 && time < 7.0001, 1)", lambda t: 1e4 if 7 < t < 7.0001 else 1, (7, 7.0001)),
        (
            "piecewise(5, rem(time, 2) < 0.1, 0)",
            lambda t: 5 * (t % 2 < 0.1),
            np.add.outer([0, 2, 4, 6, 8], [0, 0.1]).ravel(),
        ),
        ("time - 3 * floor(time / 3)", lambda t: t % 3, (3, 6)),
        (
            "piecewise(9, sin(time) > 0.9999, 0)",
            lambda t: 9 * (np.sin(t) > 0.9999),
            np.add.outer([0.5 * np.pi, 2.5 * np.pi], np.arccos(0.9999) * np.array([-1, 1])).ravel(),
        ),
        (
            "1 + 500 * exp(-((time - 6.3) / 0.002)^2)",
            lambda t: 1 + 500 * np.exp(-(((t - 6.3) / 0.002) ** 2)),
            (6.28, 6.3, 6.32),
        ),
        ("max(0, 3 - time)", lambda t: max(0, 3 - t), (3,)),
    ],
)
def test_no_input_is_stepped_over(law, supply, points):
    model, times = quick(f"=> X; {law}\n{DECAY}", order=0), [8.5, 1, 7.5]
    course, want = model.time_course(times, "X"), made_and_lost(supply, times, points)
    assert_close(course.mean, want, 1e-3, 1e-7)
    assert_close(course.covariance, want, 1e-3, 1e-7)
    cells = kampen.simulate(model, times, cells=400, size=100).values[:, 0]
    assert (abs(cells.mean(axis=0) - want) <= 4.5 * np.sqrt(want / 100 / 400)).all()


def dimers_exactly(size, times):
    """=> 2 X at the rate 1 + sin t, and 2 X => at the rate X², from the master equation."""
    n = np.arange(4 * size + 40)
    loss = n * (n - 1) / size
    lose, gain = (
        scipy.sparse.diags([-loss, loss[2:]], [0, 2]),
        size * scipy.sparse.diags([-1.0, 1], [0, -2], (len(n),) * 2),
    )
    slope = lambda t, p: lose @ p + (1 + np.sin(t)) * (gain @ p)  # noqa: E731
    p = scipy.integrate.solve_ivp(slope, (0, times[-1]), 1.0 * (n == size), "DOP853", times, rtol=1e-12, atol=1e-16).y
    return np.array([n @ p, n**2 @ p - (n @ p) ** 2])


def test_each_order_gains_a_power_of_the_size():
    model, times, errors = quick("=> 2 X; 1 + sin(time)\n2 X => ; X^2\nX = 1", order=3), [0.4, 2.0], []
    for size in (20, 40):
        course = model.time_course(times, "X", size=size, units="molecules", terms=True, tolerance=1e-11)
        sums = np.stack([course.mean, course.variance], axis=1).cumsum(axis=0)
        errors.append(abs(sums / dimers_exactly(size, times) - 1).max(axis=(1, 2)))
    assert_close(np.log2(errors[0] / errors[1]), np.arange(1.0, 5), 0, 0.12)


@pytest.mark.parametrize("name", ["brusselator", "enzyme", "stiff_dimer"])
def test_a_long_course_ends_at_the_stationary_values_and_a_steady_one_stays(name):
    model = quick(EXAMPLES / f"{name}.ant", order=2)
    end = 60 / -model.eigenvalues()[0].real
    for start, times in (("initial", [end]), ("steady", [0, end / 50])):
        course = model.time_course(times, start=start, terms=True, size=100)
        for got, want in ((course.mean, model.mean), (course.covariance, model.covariance)):
            want = want(terms=True, size=100)
            scale = abs(want).reshape(3, -1).max(axis=1).reshape(3, *[1] * (got.ndim - 1)) + 1e-12
            assert_close(got, np.broadcast_to(want[..., None], got.shape), scale, 1e-6)


def test_rates_that_span_ten_decades_and_a_conserved_total():
    model = quick("A -> B; 1e10 * A - 2e10 * B\nB -> C; B - 0.5 * C\ntotal := A + B + C\nA = 7; B = 0; C = 0")
    times = np.array([1e-11, 1e-9, 0.5, 3, 1e4])
    rates = sympy.Matrix([[-(10**10), 2 * 10**10, 0], [10**10, -2 * 10**10 - 1, 0.5], [0, 1, -0.5]])
    with mpmath.workdps(50):
        share = np.array([[float(x) for x in mpmath.expm(mpmath.matrix(rates) * t)[:, 0]] for t in times]).T
    course = model.time_course(times, ["A", "B", "C", "total"])
    assert_close(course.mean[:3], 7 * share, 1e-6, 1e-6)
    assert_close(course.variance[:3], 7 * share * (1 - share), 1e-6, 1e-5)
    assert abs(course.variance[3]).max() < 1e-12


def test_a_step_from_another_steady_state_in_a_batch():
    model, times = quick("=> X; k\nX => W; X\nk = 2; X = 0; W = 1"), np.array([0, 0.5, 3])
    how = {"start": {"k": [[0.5], [4]]}, "params": {"k": [1, 2, 3]}, "size": 10, "units": "molecules"}
    course = model.time_course(times, tolerance=1e-9, **how)
    k, before = np.array([1, 2, 3])[:, None], np.array([0.5, 4])[:, None, None]
    assert_close(course.mean[:, :, 0], 10 * (k + (before - k) * np.exp(-times)))
    assert_close(course.variance[:, :, 0], course.mean[:, :, 0])
    assert (course.mean[:, :, 1, 0] == 10).all()  # the waste has no steady state, and starts at its initial value
    np.testing.assert_array_equal(
        model.time_course(times, threads=2, tolerance=1e-9, **how).covariance, course.covariance
    )
    assert model.time_course(times, "X", terms=True, **how).covariance.shape == (2, 2, 3, 3)
    cells = kampen.simulate(model, times, cells=3000, **how | {"start": {"k": 4}, "params": {"k": 1}})
    assert_close(cells.mean("cell").values, course.mean[1, 0], 0, 0.02)
    assert_close(cells.var("cell").values, course.variance[1, 0], 1, 0.12)


EVENTS = {
    "repeats": ("at (time >= next): X = X + 1, next = next + 1\nnext = 0.5", 1 + 3, 0),
    "a delay keeps the trigger's values": ("at 2 after (time > 1): X = k\nat (time > 2): k = 7", 5, 0),
    "or does not": ("at 2 after (time > 1), fromTrigger=false: X = k\nat (time > 2): k = 7", 7, 0),
    "a trigger that falls cancels": ("at 2 after (time > 1 && time < 2), persistent=false: X = 9", 1, 0),
    "or does not cancel": ("at 2 after (time > 1 && time < 2): X = 9", 9, 0),
    "true before time 0": ("at (time >= 0): X = 9", 1, 0),
    "false before time 0": ("at (time >= 0), t0=false: X = 9", 9, 0),
    "priority": ("at (time > 1), priority=1: X = 3\nat (time > 1), priority=2: X = 4", 3, 0),
    "a cascade": ("at (time > 1): k = 6\nat (k > 5.5): X = 2", 2, 0),
    "an instant": ("at (time == 2): X = 8", 8, 0),
    "a rate rule's threshold": ("v' = 1; v = 0\nat (v > 0.7): v = 0, X = X + 1", 1 + 4, 0),
    "a species from the trigger's time": ("at 2 after (time > 1): X = 2 * N", 2 * 3, 4 * 3),
    "a species from its own time": ("at 2 after (time > 1), fromTrigger=false: X = 2 * N", 2 * 9, 4 * 9),
}


@pytest.mark.parametrize("name", EVENTS)
def test_events(name):
    """N counts at the rate 3, and X only has what events give it."""
    text, mean, variance = EVENTS[name]
    model = quick(f"=> N; 3 + 0 * k\nspecies X = 1; N = 0; k = 5\n{text}", order=0)
    course = model.time_course(3.2, "X")
    assert_close([course.mean, course.variance], [mean, variance], 1)
    cells = kampen.simulate(model, [3.2], cells=2000, species="X").values
    assert_close([cells.mean(), cells.var()], [mean, variance], 1e-9, 0.13)


def test_a_rate_rule_inherits_noise_and_has_none_of_its_own():
    """A low-pass filter of a birth-death process, shifted below zero."""
    network = kampen.parse("=> X; 4\nX => ; X\nv' = g * (X - 10 - v)\nX = 0; v = -1; g = 3")
    model = quick(network)
    assert_close([model.mean("v"), model.variance("v")], [-6, 4 * 3 / (3 + 1)])
    assert_close(model.spectrum(2.0, "v"), 8 / (1 + 4) * 9 / (9 + 4))
    assert_close(model.time_course(40.0, "v").variance, 3, 0, 1e-7)
    cells = kampen.simulate(model, [0.0, 1], cells=3000, species="v", start="steady").values
    assert_close([cells.mean(), cells.var()], [-6, 3], 0, 0.06)
    forms = kampen.derive(kampen.parse("=> X; 4\nX => ; X\nv' = g * (X - v)\nX = 0; v = 1; g = 3"))
    assert sympy.simplify(forms.variance("v") * forms.size - sympy.sympify("4 * g / (g + 1)")) == 0


def test_a_model_with_no_reaction_says_so():
    with pytest.warns(kampen.ModelWarning) as seen:
        model = quick("species S = 2\nS' = 1 - S")
    assert ["species S" in str(seen[0].message), "no noise" in str(seen[1].message)] == [True, True]
    course = model.time_course(1.0, "S")
    assert_close([course.mean, course.variance, model.mean("S"), model.variance("S")], [1 + np.exp(-1), 0, 1, 0])


def test_bursts():
    model, times = quick("=> b X; 2\nX => ; X\nb = 2.5; X = 0", bursts={"b": "geometric"}), np.array([0.3, 2])
    mean = 5 * (1 - np.exp(-times))
    assert_close(model.time_course(times, "X", tolerance=1e-9).variance, mean + 2 * 2.5**2 * (1 - np.exp(-2 * times)))
    report = kampen.check(model, times=times, cells=20_000, method="simulation")
    for name, exact in report.exact.items():
        assert (abs(exact - report.expansion[name][0]) < 4 * report.uncertainty[name]).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 X => 3 X; X^2\nX = 0.5", "at time 2, X blows up"),
        ("pole: => X; 1 / time\nX = 0", "at time 0, the rate of reaction pole.*infinite"),
        ("X => 2 X; 30 * X\nX = 1", "X blows up"),
        ("ebb: => X; 3 - time\nX = 1", "at time 3, reaction ebb has the negative rate"),
        ("fade: => X; sqrt(4 - time)\nX = 1", "at time 4, the rate of reaction fade.*undefined"),
        ("=> X; k\nX = 1; k = 1\nloop: at (time > 1 && k > 0): k = -1\nback: at (k < 0): k = 1", "event (loop|back)"),
        ("=> X; 1 + sin(1e7 * time)\nX = 1", "at time .*too many steps.*X"),
    ],
)
def test_errors_give_the_time_and_the_name(text, words):
    model = quick(text, order=0)
    with pytest.raises(kampen.CourseError, match=words):
        model.time_course([10.0])
    if "1e7" not in text:
        assert np.isnan(model.time_course([10.0], on_error="nan").mean).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("full: at (X > 3): X = 0", "event full waits for X"),
        ("v' = X; v = 0\nfull: at (v > 3): X = 0", "event full waits for v"),
        ("square: at (time > 1): X = X^2", "event square gives X a value that is not linear"),
        ("copy: at (time > 1): k = X", "event copy sets the parameter k from X"),
        ("compartment c = 1; X in c\ngrow: at (time > 1): c = 2", "volume of compartment c varies"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(kampen.ModelError, match=words):
        kampen.parse(f"=> X; k\nX = 1; k = 1\n{text}")


def test_stationary_quantities_point_to_the_course():
    model = quick(PULSE)
    for ask in (model.mean, model.accuracy, lambda: kampen.derive(PULSE), lambda: kampen.sweep(model, {"basal": [1]})):
        with pytest.raises(kampen.ModelError, match=r"event drug.*transcribe depends on time.*time_course"):
            ask()
    with pytest.raises(kampen.SteadyStateError, match="time_course"):
        quick(EXAMPLES / "brusselator.ant").mean(params={"b": 9})
    with pytest.raises(kampen.SteadyStateError, match="no stationary process to start from"):
        quick(EXAMPLES / "brusselator.ant").time_course([1], params={"b": 9}, start="steady")
    for bad in ({"times": [-1]}, {"times": [np.nan]}, {"start": "rest"}, {"tolerance": 1e-20}, {"start": {"nope": 1}}):
        with pytest.raises(kampen.ArgumentError):
            model.time_course(**{"times": [1]} | bad)


def test_warnings_give_the_time():
    with pytest.warns(kampen.AccuracyWarning, match="X falls below zero at time 5,"):
        assert_close(quick("X => ; 1\nX = 5").time_course(10.0, "X").mean, -5)
    with pytest.raises(kampen.CourseError, match="at time 2, X falls below zero, after event take"):
        kampen.simulate(quick("=> X; 1e-9\nX = 1\ntake: at (time > 2): X = X - 9"), [3])
    with pytest.warns(kampen.AccuracyWarning, match=r"broken down from time \d"):
        quick(EXAMPLES / "brusselator.ant").time_course(np.arange(99), params={"b": 7}, size=1000)
    with pytest.warns(kampen.AccuracyWarning, match=r"from time 0\.\d+ on.*reaction cap changes branch"):
        quick("=> X; 2\ncap: X => ; min(X, 1)\nX = 0").time_course([2.0], size=1000)


@pytest.mark.parametrize("is_exact", [False, True])
def test_ctrl_c(is_exact):
    model, how = quick(EXAMPLES / "brusselator.ant", order=2), {"params": {"b": 7}}
    model.time_course([1.0])
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        kampen.simulate(model, [1e9], size=1e3, events=1e15, **how) if is_exact else model.time_course([1e9], **how)


def test_traces_depend_on_the_seed_alone():
    model = quick(PULSE)
    traces = kampen.simulate(model, [9, 3, 8.999], cells=40, seed=3, size=30, units="molecules", threads=1)
    assert traces.dims == ("cell", "species", "time")
    assert (traces == traces.round()).all()
    assert traces[:7].equals(
        kampen.simulate(model, [9, 3, 8.999], cells=7, seed=3, size=30, units="molecules", threads=2)
    )
    assert not traces.equals(kampen.simulate(model, [9, 3, 8.999], cells=40, seed=4, size=30, units="molecules"))
    with pytest.raises(kampen.CourseError, match=r"spent its 1e\+03 events"):
        kampen.simulate(model, [9], size=1e6, events=1e3)


def test_a_saved_model_keeps_its_course_and_an_old_one_says_what_to_do():
    model = quick(PULSE)
    want = model.time_course([4.0]).covariance
    copy = pickle.loads(pickle.dumps(model))
    assert "course" in core_of(copy).artifact.parts
    np.testing.assert_array_equal(copy.time_course([4.0]).covariance, want)
    with pytest.raises(kampen.ModelError, match="compile it again"):
        kampen.load(ROOT / "tests" / "fixtures" / "brusselator-format-1.kampen").time_course([1.0])


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("=> X; 1\nX => W; X / 50\nX = 0; W = 0", 150, 500),
        ("=> X; piecewise(1, time > 300 && time < 301, 0)\n" + DECAY, 303, 500),
        ("=> X; 2 + sin(time / 100)\n" + DECAY, 2000, 9000),
        ("2 X => 3 X; X^2\nX = 0.5", 1.5, 1.99),
    ],
)
def test_the_default_span_shows_the_response(text, low, high):
    assert low <= response_span(core_of(quick(text, order=0)), "initial", None) <= high


def test_the_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in (
        "course MODEL --size 20 --plot course.png -o course.json",
        "course MODEL --size 20 --times 0:10:5 --before basal=1 -o course.csv",
        "simulate MODEL --size 20 --times 0:10:5 --cells 3 -o cells.csv --plot cells.png",
        "simulate MODEL --size 20 --start steady --cells 3 -o cells.nc",
        "check MODEL --size 20 --times 0:8:9 --cells 100 -o check.json --plot check.png",
        "info MODEL",
    ):
        assert main([str(PULSE) if word == "MODEL" else word for word in line.split()]) == 0, capsys.readouterr().err
    assert (tmp_path / "cells.csv").read_text().splitlines()[:2] == ["cell,time,M,P", "0,0.0,0.0,0.0"]
    assert (tmp_path / "course.csv").read_text().splitlines()[1].startswith("0.0,1.0,1.0,0.2236")
    assert main(["spectrum", str(PULSE)]) == 1
    assert "kampen course" in capsys.readouterr().err


def test_the_exported_c_under_the_sanitizers(tmp_path):
    require("gcc")
    text = PULSE.read_text() + "v' = 1; v = 0\nat 1 after (v > 3): v = 0, P = P + M\nfast: M -> N; 1e6 * (M - N)\nN = 0"
    kampen.export(kampen.parse(text), tmp_path, "model")
    flags = (
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-pedantic",
        "-Werror",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    )
    run("gcc", *flags, "-DMODEL_INTERNAL", "-I.", ROOT / "tests" / "course_calls.c", "model.c", "-lm", cwd=tmp_path)
    got, model = np.array(run(tmp_path / "a.out").split(), float), quick(text)
    want = model.time_course([10, 0, 4.5], size=50)
    slopes = model.time_course([10, 0, 4.5], size=50, start="steady", wrt=[next(iter(model.parameters)), "size"])
    assert_close(
        got, np.concatenate([want.mean, want.covariance, np.moveaxis(slopes.covariance, -1, 0)], None), 1e-3, 1e-6
    )
    run("gcc", *flags[:5], "example.c", "model.c", "-lm", cwd=tmp_path)
    assert "t = 10" in run(tmp_path / "a.out")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("number", ["0598", "0479", "0312"])
def test_published_models(number):
    path = published(f"timed/BIOMD000000{number}.xml")
    want = json.loads(path.with_suffix(".json").read_text())
    got = quick(path, order=0).time_course(want["times"], want["species"]).mean
    assert_close(got, want["roadrunner_mean"], 1e-2 * np.array(want["peak"])[:, None] + 1e-12, 1e-3)


def test_the_noise_of_a_deep_trough_comes_back_with_the_species():
    """X falls by 40 e-foldings and then rises by as many. Its variance obeys (V / X²)' = (births + deaths) / X²."""
    model = quick("X => 2 X; time * X\nX => ; 9 * X\nY => ; Y\n=> Y; 1\nX = 1; Y = 1", order=0)
    course = model.time_course(18.0, "X")
    want = scipy.integrate.quad(lambda t: (t + 9) * np.exp(9 * t - t * t / 2), 0, 18, epsrel=1e-11)[0]
    assert_close([course.mean, course.variance], [1, want], 0, 1e-6)


def test_a_variance_that_swings_over_twenty_decades_keeps_its_digits():
    """Stiff waves of infection. The timing of each is uncertain, and that must survive the trough after it."""
    model = quick("""
        => S; 20
        S => ; S / 50
        S => I; 2e-4 * S * V
        I => ; I / 2
        I => ; 2 * I * F
        I => I + V; 500 * I
        V => ; 30 * V
        => F; S * F * V / 1e5
        F => ; F / 10
        S = 1000; I = 1; V = 200; F = 1
    """, order=0)  # fmt: skip
    coarse, fine = (model.time_course([30.0, 90], tolerance=tolerance).variance for tolerance in (1e-7, 1e-10))
    assert_close(coarse, fine, 0, 1e-5)


@pytest.mark.filterwarnings("ignore:the model has no reaction")
def test_a_model_of_rate_rules_alone():
    model = quick("x' = y\ny' = -x\nx = 1; y = 0")
    assert_close(model.time_course(2.0).mean, [np.cos(2), -np.sin(2)], 0, 1e-7)
    assert_close(kampen.simulate(model, [2.0]).values.ravel(), [np.cos(2), -np.sin(2)], 0, 1e-5)


def test_an_absent_species_that_could_invade_adds_nothing():
    model = quick(
        "S + I => 2 I; b * S * I\nI => R; I / 2\nS -> R; f * S - f * R\nR -> Q; R - 2 * Q\n"
        "b = 10; f = 30; S = 1; R = 0; I = 0; Q = 0"
    )
    course = model.time_course(30, params={"f": np.geomspace(1, 1e4, 20)}, size=1000)
    shares = np.array([{"S": 0.4, "I": 0, "R": 0.4, "Q": 0.2}[name] for name in model.species])
    assert_close(course.variance, np.tile(shares * (1 - shares) / 1000, (20, 1)), 0, 1e-6)


@pytest.mark.filterwarnings("ignore:from time", "ignore:reaction _J1 is one-way")
def test_a_kink_is_seen_wherever_it_falls_in_a_step():
    model, k = quick("=> X; k\nX => ; piecewise(3 * (X - 1), X > 1, 0)\nk = 1; X = 0"), np.linspace(0.5, 2, 500)
    left = np.exp(-3 * (2.5 - 1 / k))
    exact = left**2 + k / 3 * (1 - left)
    assert_close(model.time_course(2.5, "X", params={"k": k}, order=0).variance, exact, 0, 1e-5)
