"""The master equation in time, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kampen

pytestmark = pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")
TIMES = np.array([2.0, 0, 0.3, 5, 2, 1])
DECAY = np.exp(-TIMES)
BIRTH_AND_DEATH = "=> X; k\nX => Y; X\nk = 3; X = 0; Y = 0"


def solved(text, species, times=TIMES, bursts=None, **how):
    model = kampen.compile(kampen.parse(text), order=0, bursts=bursts)
    how = {"size": 2, "units": "molecules", "method": "master"} | how
    return kampen.check(model, times=times, species=species, **how)


def assert_moments(report, mean, variance):
    assert report.method == "master"
    assert report.details["lost_probability"] < 1e-10
    assert_allclose(report.exact["mean"], np.atleast_2d(mean), rtol=1e-7, atol=1e-9)
    assert_allclose(report.exact["variance"], np.atleast_2d(variance), rtol=1e-7, atol=1e-9)


def test_births_are_poisson_and_so_is_a_product_that_no_law_depends_on():
    mean = 6 * np.array([1 - DECAY, TIMES - 1 + DECAY])
    assert_moments(solved(BIRTH_AND_DEATH, ["X", "Y"], method="auto"), mean, mean)
    assert_moments(solved(BIRTH_AND_DEATH, ["X", "Y"], units="model"), mean / 2, mean / 4)


@pytest.mark.parametrize(("start", "before"), [("steady", 6), ({"k": 1}, 2), ({"k": 0}, 0)])
def test_a_steady_start_is_poisson_and_leaves_the_product_at_its_initial_value(start, before):
    mean = np.array([6 + (before - 6) * DECAY, 6 * TIMES + (before - 6) * (1 - DECAY)])
    assert_moments(solved(BIRTH_AND_DEATH, ["X", "Y"], start=start), mean, mean)


@pytest.mark.parametrize("speed", [1, 1e6])
def test_a_conserved_total_is_binomial(speed):
    text = "A => B; 2 * k * A\nB => A; k * B\nA = 10; B = 0; k = 1"
    share = 2 / 3 * (1 - DECAY ** (3 * speed))
    report = solved(text, ["A", "B"], params={"k": speed})
    assert_moments(report, [20 - 20 * share, 20 * share], [20 * share * (1 - share)] * 2)
    assert report.details["states"] == 21


def test_a_stiff_process_is_followed_over_evenly_spaced_times():
    times = np.linspace(0, 3, 31)
    report = solved("A => B; 1e6 * A\nB => A; 1e6 * B\nA => ; A\nB => ; B\nA = 5; B = 0", "B", times)
    share = np.exp(-times) / 2 * (times > 0)
    assert_moments(report, 10 * share, 10 * share * (1 - share))


@pytest.mark.parametrize(("law", "square"), [("geometric", 4 + 2 * 16), ("poisson", 4 + 16)])
def test_bursts_have_their_true_distribution(law, square):
    report = solved("=> b P; 1\nP => ; P\nb = 4; P = 0", "P", bursts={"b": law})
    mean = 8 * (1 - DECAY)
    assert_moments(report, mean, mean + (square - 4) * (1 - DECAY**2))


def test_a_pair_meets_once_which_the_expansion_cannot_tell():
    report = solved("2 X => ; X^2\nX = 1", "X")
    assert_moments(report, 2 * DECAY, 4 * DECAY * (1 - DECAY))
    assert report.errors["mean"].min() > 0.05


def test_the_box_grows_to_hold_a_long_tail():
    growth = np.exp(TIMES / 2)
    assert_moments(solved("X => 2 X; X / 2\nX = 0.5", "X"), growth, growth * (growth - 1))


@pytest.mark.parametrize(
    "pulse",
    [
        "k := piecewise(1000, time >= 0.5 && time < 0.501, 0)",
        "k = 0\nat (time >= 0.5): k = 1000\nat 0.001 after (time >= 0.5): k = 0",
    ],
)
def test_a_short_pulse_is_not_stepped_over(pulse):
    mean = np.where(TIMES > 0.5, 2000 * (np.exp(0.501) - np.exp(0.5)) * DECAY, 0)
    assert_moments(solved(f"=> X; k\nX => ; X\nX = 0\n{pulse}", "X"), mean, mean)


def test_a_periodic_input_is_followed():
    times = np.array([0.25, 1, 7.5])
    mean = np.array([0.5, 1, 8])
    assert_moments(solved("=> X; piecewise(1, time - floor(time) < 0.5, 0)\nX = 0", "X", times), mean, mean)


@pytest.mark.parametrize(
    ("text", "size", "reason"),
    [
        ("=> X; 1 + sin(time)\nX = 0", 2, "smoothly"),
        ("=> X; 1\nX = 0\nat (time > 1): X = 0", 2, "sets a species"),
        ("=> X; k\nX = 0; k = 1; k' = -k", 2, "rate rule"),
        (BIRTH_AND_DEATH, 500, "larger box"),
    ],
)
def test_what_is_out_of_reach_is_refused_or_simulated(text, size, reason):
    with pytest.raises(kampen.ModelError, match=reason):
        solved(text, "X", size=size)
    assert solved(text, "X", size=size, method="auto", cells=10).method == "simulation"


def test_a_law_that_does_not_vanish_is_stopped_with_a_warning():
    with pytest.warns(kampen.ModelWarning, match="does not vanish"):
        report = solved("X => ; 0.05\nX = 0.5", "X")
    assert_moments(report, DECAY**0.1, DECAY**0.1 * (1 - DECAY**0.1))


def test_the_report_tells_what_was_lost():
    report = solved(BIRTH_AND_DEATH, "X")
    assert report.details["lost_probability"] > 0
    assert f"{report.details['lost_probability']:.1e}" in str(report)
    assert "master equation" in [text.get_text() for text in report.plot().legends[0].get_texts()]
