"""The master equation and the simulation, against closed forms and each other."""

import numpy as np
import pytest
from exact import Dimerization
from support import assert_close, example, quick

import kampen

pytestmark = pytest.mark.filterwarnings("ignore:the series has broken down")  # the sizes are small on purpose


def full(name):
    return example(name, order=2, points=3)


def test_the_master_equation_against_a_dense_one():
    report, exact = kampen.check(full("dimerization"), size=12), Dimerization(12)
    assert report.method == "master"
    assert 0 < report.details["edge_probability"] < 1e-12
    assert_close(report.exact["mean"], [exact.mean], tolerance=1e-10)
    assert_close(report.exact["variance"], [exact.cumulant([0, 0])], tolerance=1e-9)
    assert_close(report.exact["spectrum"][0], exact.spectrum(report.omega), tolerance=1e-9)
    for errors in report.errors.values():
        assert errors[0, 0] > errors[1, 0] > errors[2, 0]
    assert not report.excursions + report.remarks


def test_a_conserved_total_is_binomial():
    report = kampen.check(quick("A -> B; 3 * A - B\nA = 1.03; B = 0"), size=20, units="molecules", omega=[0, 2])
    assert report.details["states"] == 22
    assert_close(report.exact["mean"], [21 / 4, 63 / 4], tolerance=1e-12)
    assert_close(report.exact["spectrum"][0], 21 * 3 / 16 * 8 / np.array([16, 20]), tolerance=1e-12)
    assert max(errors.max() for errors in report.errors.values()) < 1e-12
    assert "rounded" in str(report)


def test_rounding_keeps_the_steady_state():
    """A tenth of a molecule starts the epidemic in the rate equations, and would round to none."""
    text = "=> S; 1\nS => ; S / 2\nS + I => 2 I; 2 * S * I\nI => ; I\nS = 2; I = 0.001\n"
    report = kampen.check(quick(text), size=100, omega=[1.0])
    assert_close(report.expansion["mean"][0], [0.5, 0.75])
    assert report.errors["mean"][1].max() < 1e-3
    with pytest.raises(kampen.ArgumentError, match="initial values are fixed"):
        kampen.check(quick("A -> B; A - B\nA = 3; B = 0", fixed=["A"]), size=1.5)


def test_volumes_and_units():
    report = kampen.check(full("two_compartments"), size=20, omega=[0.5])
    assert max(errors[2].max() for errors in report.errors.values()) < 1e-3 < report.errors["mean"][0].max()


@pytest.mark.parametrize(("name", "size"), [("brusselator", 10), ("dimerization", 6), ("autorepression", 4)])
def test_the_simulation_against_the_master_equation(name, size):
    simulated = kampen.check(full(name), size=size, method="simulation", events=6e7, seed=3)
    exact = kampen.check(full(name), size=size, method="master", omega=simulated.omega).exact
    for quantity, values in simulated.exact.items():
        scores = (values - exact[quantity]) / simulated.uncertainty[quantity]
        assert abs(scores).max() < 4.5
        assert (simulated.uncertainty[quantity] < 0.03 * values).all()
    assert 0.6 < np.sqrt((scores**2).mean()) < 1.5, "the error bars are not honest"


def test_a_seed_fixes_the_result_on_any_number_of_threads():
    first, again, other = (
        kampen.check(full("brusselator"), size=10, method="simulation", events=2e6, seed=seed, threads=threads).exact[
            "spectrum"
        ]
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert (first == again).all()
    assert (first != other).all()


def test_many_states_are_simulated_and_too_many_events_are_refused():
    model = full("equal_rates")
    assert kampen.check(model, size=30, events=3e6).method == "simulation"
    with pytest.raises(kampen.ModelError, match="larger box"):
        kampen.check(model, size=30, method="master")
    with pytest.raises(kampen.ModelError, match="hopeless at size 6e\\+23"):
        kampen.check(model, size=6e23)


@pytest.mark.parametrize("method", ["master", "simulation"])
def test_a_second_stable_state_is_reported(method):
    model = quick("=> X; 0.2 + 2 * X^3 / (1 + X^3)\nX => ; X\nX = 0")
    with pytest.warns(kampen.AccuracyWarning, match=r"second stable state \(X = 1\.968\)"):
        assert kampen.check(model, size=12, method=method, events=2e7).excursions
    assert not kampen.check(model, size=3000, method=method, events=2e7).excursions


@pytest.mark.parametrize("method", ["master", "simulation"])
def test_extinction_is_reported(method):
    model = quick("X => 2 X; r * X\nX => ; X + X^2\nX = 1; r = 3")
    with pytest.warns(kampen.AccuracyWarning, match="extinction"):
        assert "extinction" in str(kampen.check(model, size=4, method=method, events=2e7))
    assert not kampen.check(model, size=100, method=method, events=2e7).excursions


@pytest.mark.parametrize("method", ["master", "simulation"])
def test_a_law_that_would_take_absent_molecules(method):
    report = kampen.check(
        quick("=> X; 1\npair: 2 X => ; X^2\nX = 1", propensities="literal"), size=3, method=method, events=1e6
    )
    assert "pair does not vanish" in report.remarks[0]


def test_bad_arguments():
    model = full("brusselator")
    for arguments, message in (
        ({"size": [10, 20]}, "one size"),
        ({"method": "guess"}, "method"),
        ({"species": "Z"}, "unknown species"),
        ({"events": 0}, "events"),
    ):
        with pytest.raises(kampen.ArgumentError, match=message):
            kampen.check(model, **arguments)
    with pytest.raises(kampen.SteadyStateError):
        kampen.check(model, params={"b": 9})
