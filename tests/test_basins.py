"""The search for the steady state against SciPy, and what it says where it finds none."""

import re

import numpy as np
import pytest
from random_networks import FAMILIES, compare, integrate
from support import REPORTS, assert_close, example, published, quick

import kampen
from kampen.runtime.model import core_of

pytestmark = pytest.mark.filterwarnings("ignore::kampen.ModelWarning")


def suggested_start(error):
    return {
        name: float(value)
        for name, value in re.findall(r"(\w+)=([-+.e\d]+)", str(error).partition("initial values ")[2])
    }


@pytest.mark.parametrize("name", FAMILIES)
def test_random_networks(name):
    """benchmarks/basins.py runs many more."""
    family = FAMILIES[name]
    verdicts = [verdict for *_, verdict in compare(family, quick(family.text, order=0), 12, seed=2)]
    assert verdicts.count("agree") >= 11
    assert set(verdicts) <= {"agree", "unknown"}


def test_an_epidemic_with_slow_waning_converges():
    w, beta = np.logspace(-8, -3, 6)[:, None], np.array([0.12, 0.5, 2])
    got = quick(REPORTS / "slow_waning.ant").mean("I", order=0, params={"w": w, "beta": beta})
    assert_close(got, 1e9 * (1 - 0.1 / beta) * w / (w + 0.1))


def test_a_cycle_around_the_only_steady_state():
    """The steady state has a closed form, and is stable."""
    family = FAMILIES["cycle around a closed form"]
    model, params = (
        quick(family.text, order=0),
        {"a": 0.00975, "b": 0.689, "e": 0.000224, "c": 1.32, "X": 3.18, "Y": 275},
    )
    assert core_of(model).about["has_closed_form"]
    assert integrate(family, params) == "cycle"
    with pytest.raises(kampen.SteadyStateError, match=r"oscillate.*set the initial values") as refusal:
        model.spectrum([1.0], params=params)
    assert_close(model.mean("X", order=0, params=params | suggested_start(refusal.value)), params["a"] + params["b"])


@pytest.mark.parametrize(
    "text",
    [
        "=> U; 3 / (1 + W^2)\n=> W; 3 / (1 + U^2)\nU => ; U\nW => ; W\nU = 0; W = 0",
        "=> X; 0.3\nX => ; X / (1 + X^2)\nX = 10",
        "=> X; 6 + 6 * X^2\nX => ; 11 * X + X^3\nX = 2",
    ],
    ids=["a saddle's ridge", "beyond an escape", "on a saddle"],
)
def test_the_error_says_where_to_start(text):
    model = quick(text, order=0)
    with pytest.raises(kampen.SteadyStateError, match="set the initial values") as refusal:
        model.mean()
    start = suggested_start(refusal.value)
    assert_close(model.mean(list(start), params=start), list(start.values()), tolerance=1e-7)


@pytest.mark.parametrize(
    ("text", "loose"),
    [
        ("A + B => ; A * B\nA => ; A\n=> X; 1\nX => ; X\nA = 1; B = 3; X = 0", "B"),
        ("A -> B; 3 * A - B / (1 + B)\nB => ; k * B\nA = 1; B = 0; k = 0", "[AB]"),
        ("=> X; max(0, 1 - X) * max(0, 1 - X)\nX = 2", "X"),
    ],
    ids=["a leftover", "a rate constant of zero", "a flat law"],
)
def test_a_trajectory_that_settles_on_a_neutral_state(text, loose):
    with pytest.raises(kampen.SteadyStateError, match=f"neutral.*settle, but nothing pulls {loose} back"):
        quick(text).mean()


def test_a_region_has_one_status():
    model, a, b = example("repressilator"), np.geomspace(1, 300, 12), np.geomspace(0.03, 30, 7)
    statuses = kampen.sweep(model, {"a": a, "b": b}, species="p1", size=100).status.values
    # The symmetric state p has the slope g, and is stable while 3 g² / (4 + 2 g) < (1 + b)² / b.
    p = np.array([np.roots([1, 0, 1, -own]).real.max() for own in a])[:, None]
    g = -2 * p**2 / (1 + p**2)
    assert (statuses == np.where(3 * g**2 / (4 + 2 * g) < (1 + b) ** 2 / b, "ok", "unstable")).all()
    with pytest.raises(kampen.SteadyStateError, match=r"not stable.*oscillate"):
        model.mean(params={"a": 300})


def test_chaos_is_not_taken_for_a_steady_state():
    """Lorenz's system, moved away from zero. Its two outer fixed points are still stable."""
    model = quick("""
        x := X - 50; y := Y - 50
        => X; 5000 + 10 * (y - x)
        => Y; 5000 + x * (24.5 - Z) - y
        => Z; 5000 + x * y - 8 * Z / 3
        X => ; 5000
        Y => ; 5000
        Z => ; 5000
        X = 51; Y = 51; Z = 1
    """, order=0)  # fmt: skip
    with pytest.raises(kampen.SteadyStateError, match=r"(cannot decide|oscillate).*set the initial values"):
        model.mean()


@pytest.mark.parametrize(
    ("number", "message"),
    [
        ("168", r"oscillate.*set the initial values"),
        ("697", "neutral.*settle"),
        ("072", "neutral.*settle, but nothing pulls L back"),
        ("455", "neutral.*settle"),
        ("147", "neutral.*settle"),
    ],
)
def test_published_models_with_no_answer(number, message):
    with pytest.raises(kampen.SteadyStateError, match=message):
        quick(published(f"hard/BIOMD0000000{number}.xml"), order=0).mean()


@pytest.mark.parametrize("number", ["064", "071", "305", "966"])
def test_published_models_with_an_answer(number):
    variances = quick(published(f"hard/BIOMD0000000{number}.xml"), order=0).covariance().diagonal()
    assert np.nanmin(variances) >= 0
    assert np.nanmax(variances) > 0
