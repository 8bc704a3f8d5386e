"""Which steady state is found, and the refusals where there is none."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import assert_close, example, quick

import kampen

SWITCH = "=> X; 0.2 + 2 * X^3 / (1 + X^3)\nX => ; X\nX = 0"


def test_each_start_reaches_its_own_state():
    model, low, high = quick(SWITCH), 0.2215012924, 1.9680556441
    assert_close(
        model.mean("X", order=0, params={"X": [0, 3, 1e-30, 1e6]}), [low, high, low, high], 0.5, 1e-10
    )  # ten decimals
    saddle = next(x.real for x in np.roots([-1, 2.2, 0, -1, 0.2]) if 0.5 < x.real < 1)
    assert_close(
        model.mean("X", order=0, params={"X": saddle * np.array([1 - 1e-7, 1 + 1e-7])}), [low, high], 0.5, 1e-10
    )


def test_a_start_far_above_the_steady_state():
    starts = np.logspace(0.5, 13, 60)
    model = quick(SWITCH + "\n=> Y; X\nY => ; 0.039 * Y\nY = 1.3")
    assert_close(model.mean("X", order=0, params={"X": starts}), np.full(60, 1.9680556441))
    allee = quick("=> X; 3 * X^2 / (1 + X^2)\nX => ; X\n=> D; 1\nD => ; D\nX = 1; D = 0")
    assert_close(allee.mean("X", order=0, params={"X": starts}), np.full(60, (3 + 5**0.5) / 2))


@pytest.mark.filterwarnings("ignore::kampen.ModelWarning")
def test_a_deep_fall_is_not_a_fall_below_zero():
    rivals = quick(
        "X => 2 X; X\nX => ; X * (X + 8 * Y)\nY => 2 Y; 0.12 * Y\nY => ; Y * (Y + 2.4 * X)\nX = 410; Y = 1600"
    )
    assert_close(rivals.mean(order=0), [1, 0])
    fading = quick("S => ; S^2 + d * S\n=> Y; 1\nY => ; Y\nS = 500; Y = 1; d = 1")
    assert not fading.mean("S", params={"S": np.logspace(-3, 6, 10)[:, None], "d": np.logspace(-6, 2, 9)}).any()


def test_a_slow_conversion_beside_very_fast_binding():
    model = quick("""
        E + S -> C; 2.1e5 * E * S - C
        C => E + P; C
        F + P -> D; 2.1e5 * F * P - D
        D => F + S; 3.4 * D
        E = 0.022; F = 0.00088; S = 25000; P = 0; C = 0; D = 0
    """)
    turnover = 3.4 * 0.00088
    assert_close(model.mean("S", order=0), 2 / 2.1e5 * turnover / (0.022 - turnover), tolerance=1e-7)


@pytest.mark.parametrize(
    "text", ["net: A -> B; ln(A / B)\nA = 150; B = 50", "=> A; 1\nA => ; A\nnet: => A; (1 - A) / 3\nA = 2"]
)
def test_a_net_rate_that_is_not_split_gets_a_warning(text):
    with pytest.warns(kampen.ModelWarning) as caught:
        quick(text).spectrum([1.0], order=0)
    assert "law of reaction net is zero" in str(caught[-1].message)


def test_basins_agree_with_an_accurate_integrator():
    """Four stable states, with a slow passage beside one of them."""
    model = quick("""
        => U; 0.05 + (3.75 + 5 * U^6 / (1 + U^6)) / (1 + W)
        => W; 0.05 + 5 * W^6 / (1 + W^6) + s / (0.5 + U)
        U => ; 5 * U
        W => ; 5 * W
        U = 1; W = 1; s = 1.875
    """)

    def drift(_, state, s):
        u, w = state
        return [
            0.05 + (3.75 + 5 * u**6 / (1 + u**6)) / (1 + w) - 5 * u,
            0.05 + 5 * w**6 / (1 + w**6) + s / (0.5 + u) - 5 * w,
        ]

    u, w, s = np.random.default_rng(1).uniform([0, 0, 1.7], [3, 3, 2.3], (300, 3)).T
    want = [
        solve_ivp(drift, [0, 3000], start[:2], "LSODA", args=start[2:], rtol=1e-10, atol=1e-12).y[:, -1]
        for start in zip(u, w, s, strict=True)
    ]
    got = model.mean(order=0, params={"U": u, "W": w, "s": s})
    assert_close(got, want, tolerance=1e-6)
    assert np.ptp(got, axis=0).min() > 0.9


def test_a_start_between_two_basins_is_refused():
    model = quick("=> U; 3 / (1 + W^2)\n=> W; 3 / (1 + U^2)\nU => ; U\nW => ; W\nU = 0; W = 0")
    with pytest.raises(kampen.SteadyStateError, match="not stable"):
        model.mean()
    assert_close(
        model.mean("U", order=0, params={"U": [1e-3, 0], "W": [0, 1e-3]}), (3 + np.array([1, -1]) * 5**0.5) / 2
    )


def test_amounts_that_span_twenty_decades():
    """The scarce species keeps its digits, whichever it is. It is binomial."""
    model, ratios = quick("A -> B; k * A - B\nA = 1e10; B = 0; k = 1"), np.array([1e-20, 1, 1e20])
    shares = np.array([1 / (1 + ratios), ratios / (1 + ratios)]).T
    assert_close(model.mean(params={"k": ratios}), 1e10 * shares, tolerance=1e-13)
    assert_close(model.covariance("B", params={"k": ratios}), 1e10 * shares.prod(axis=1), tolerance=1e-13)


def test_rates_that_span_fourteen_decades():
    model = quick(
        "=> A; 1\nA => B; f * A\nB => C; B / f\nC => D; C\nD => ; f * D / (1 + D)\nA = 0; B = 0; C = 0; D = 0; f = 1e7"
    )
    assert_close(model.mean(order=0), [1e-7, 1e7, 1, 1 / (1e7 - 1)], tolerance=1e-12)
    assert_close(model.covariance(order=0).diagonal()[:3], [1e-7, 1e7, 1], tolerance=1e-10)
    omega = np.array([0, 1e-7, 1, 1e7, 1e14])
    assert_close(model.spectrum(omega, "B", size=1e9), 2 / (1e-14 + omega**2) / 1e9, tolerance=1e-10)


def test_a_fast_exchange_that_eats_the_digits_gets_a_warning():
    with pytest.warns(kampen.AccuracyWarning, match="rounding"):
        example("stiff_dimer", order=2, points=3).covariance(params={"k_on": 1e12, "k_off": 2e12}, size=100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=> X; 1\nX => Waste; X * (1 + 1 / (1 + Waste))\nX = 1; Waste = 0", "Waste grows"),
        ("X => 2 X; 2 * X\nX => ; X\nX = 1", "X grows"),
        ("2 X => 3 X; X^2\nX = 1", "X grows"),
        ("=> S; 2\nE + S -> C; E * S - C\nC => E; C\nE = 1; S = 0; C = 0", "S grows"),
        (
            "Prey => 2 Prey; Prey\nPrey + Fox => 2 Fox; Prey * Fox\nFox => ; Fox\nPrey = 2; Fox = 1",
            "± 1i, which is neutral",
        ),
        ("X => Y; X * Y\nX => Z; X * Z\nX = 1; Y = 1; Z = 1", "eigenvalue is 0, which is neutral"),
        (
            "=> A; 20 / (1 + C^4)\n=> B; 20 / (1 + A^4)\n=> C; 20 / (1 + B^4)\nA => ; A\nB => ; B\nC => ; "
            "C\nA = 1; B = 0; C = 0",
            "±.*oscillate",
        ),
        ("=> X; 3\nwrong: => X; 1 - X\nX => ; X\nX = 1", "wrong has the negative rate"),
        ("=> X; 1\nX => ; 2 + X\nX = 1", "X below zero"),
        ("=> X; 1\nbent: X => ; X + max(X, 1) - 1\nX = 0", "bent has a kink"),
        ("empty: => X; 1 / X\nX => ; X\nX = 0", "empty is inf"),
    ],
)
@pytest.mark.filterwarnings("ignore::kampen.ModelWarning")
def test_refusals(text, message):
    with pytest.raises(kampen.SteadyStateError, match=message):
        quick(text).spectrum([1.0])


def test_a_stable_point_inside_a_limit_cycle():
    """In polar coordinates about (5, 5), r' = r (-0.1 + r² - r⁴): the point attracts only from r < 0.34."""
    model = quick("""
        g := -0.1 + r2 - r2^2; r2 := (X - 5)^2 + (Y - 5)^2
        => X; abs(10 + g * (X - 5) - 3 * (Y - 5))
        => Y; abs(10 + g * (Y - 5) + 3 * (X - 5))
        X => ; 10
        Y => ; 10
        X = 5.2; Y = 5
    """)
    assert_close(model.mean(order=0, size=1e4), [5, 5])
    with pytest.raises(kampen.SteadyStateError, match="oscillate"):
        model.mean(params={"X": 5.5})


def test_weak_damping_is_still_stable():
    model = quick("=> X; 1\nX => ; X\nX => Y; b * X\n2 X + Y => 3 X; X^2.0001 * Y\nb = 1; X = 1; Y = 1")
    b = (2 - np.array([1e-2, 1e-4, 1e-6])) / 1.0001
    assert_close(model.mean("Y", order=0, params={"b": b}), b)
    assert np.isnan(model.mean("Y", order=0, params={"b": 2.001}, on_error="nan"))


def test_a_batch_names_its_first_bad_set_or_marks_them_all():
    model, b = example("brusselator"), np.array([[1, 2], [6, 7], [2.5, 9]])
    with pytest.raises(kampen.SteadyStateError, match=r"set \(1, 0\) \(b=6\).*0\.25 ± 2\.107i.*3 of 6"):
        model.spectrum([1.0], "X", params={"b": b}, size=100)
    marked = model.spectrum([1.0], "X", params={"b": b}, size=100, on_error="nan")[..., 0]
    assert (np.isnan(marked) == (b > 5.5)).all()
    assert (marked[b < 5.5] == model.spectrum([1.0], "X", params={"b": b[b < 5.5]}, size=100)[:, 0]).all()


@pytest.mark.parametrize(
    "dying",
    ["Z => ; Z\nZ = 3", "2 Z => ; Z^2\nZ = 3", "Z => 2 Z; Z\nZ => ; 2 * Z * X\nZ = 3", "Z => 2 Z; 5 * Z\nZ = 0"],
    ids=["exponentially", "as a power", "outcompeted", "never seeded"],
)
def test_the_rest_survives_a_species_that_dies_out(dying):
    model = quick(f"=> X; 2 + Z^0.5 / (1 + Z^0.5) + Z^h\nX => ; X\nX = 0; h = 1.5\n{dying}")
    with pytest.warns(kampen.ModelWarning, match="Z dies out"):
        mean, covariance, spectrum, lag = (
            model.mean(),
            model.covariance(),
            model.spectrum([1.0]),
            model.correlation([1.0]),
        )
    assert_close(mean, [2, 0])
    assert_close(covariance, [[2, 0], [0, 0]])
    assert_close(spectrum, [[2], [0]])
    assert_close(lag[..., 0], [[2 / np.e, 0], [0, 0]])


def test_a_fast_death_does_not_hold_up_a_slow_rise():
    model = quick("Z => ; 1e5 * Z\n=> X; 1e-3 + Z\nX => ; 1e-3 * X^1.5\nZ = 1; X = 0")
    with pytest.warns(kampen.ModelWarning, match="Z dies out"):
        assert_close(model.mean("X", order=0), 1)


def test_a_trace_that_can_invade_does():
    model = quick("X => 2 X; r * X\nX => ; X + X^2\nX = 1e-25; r = 3")
    assert_close(model.mean("X", order=0), 2)


def test_a_hill_law_that_starts_at_zero_or_is_switched_off():
    model = quick("=> X; 1 + (B * X)^h / (1 + (B * X)^h)\nX => ; X\nX = 0; h = 0.5; B = 1")
    x = model.mean("X", order=0)
    assert_close(x, 1 + x**0.5 / (1 + x**0.5), tolerance=1e-14)
    assert_close(model.covariance("X", params={"B": 0}), 1)


def test_a_conserved_total_of_zero():
    with pytest.warns(kampen.ModelWarning, match="die out"):
        mean = example("enzyme", order=2, points=3).mean(params={"E": 0, "k_in": 0, "S": 0})
    assert not mean.any()
