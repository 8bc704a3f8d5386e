"""What the expansion cannot describe around a valid steady state: species that nothing holds, and thresholds."""

import numpy as np
import pytest
from support import REPORTS, assert_close, quick

import kampen

ENZYME = "=> S; 1\nE + S -> C; E * S - C\nC => E + P; 2 * C\nE = 1; S = 0; C = 0; P = 0"


def test_a_product_does_not_block_the_rest():
    model, without = quick(ENZYME + "\nmade := 2 * P", points=3), quick(ENZYME.replace("+ P", ""))
    how = {"size": 50}
    for quantity, grid in (("mean", ()), ("covariance", ()), ("cross_spectrum", ([0, 1],)), ("correlation", ([1],))):
        with pytest.warns(kampen.ModelWarning, match="P has no steady state"):
            got = getattr(model, quantity)(*grid, terms=True, **how)
        rest = (slice(None), *[slice(3)] * (1 if quantity == "mean" else 2))
        assert_close(got[rest], getattr(without, quantity)(*grid, terms=True, **how), 1e-3)
        assert np.isnan(got).sum() == got.size - got[rest].size
    assert_close(model.mean("S", order=0), 3)
    for ask in (
        lambda: model.spectrum([1.0], "P"),
        lambda: model.mean(["S", "made"], **how),
        lambda: model.cumulant(["S", "S", "P"]),
        lambda: kampen.sweep(model, {"E": [1]}, species="P"),
        lambda: kampen.check(model, species="P"),
        lambda: kampen.derive(kampen.parse(ENZYME)).mean("P"),
        lambda: kampen.diagrams(1, 1)[0].evaluate(model, "P"),
    ):
        with pytest.raises(kampen.SteadyStateError, match=r"(P|made) has no steady state"):
            ask()
    with pytest.warns(kampen.ModelWarning, match="P has no steady state"):
        swept = kampen.sweep(model, {"E": [1, 2]}, size=50)
    assert (swept.status == "ok").all()
    assert swept["mean"].isnull().any(["E", "order"]).values.tolist() == [False, False, False, True]


def test_a_counter_of_a_waste_does_not_block_either():
    model = quick("=> X; 4\nX => W; X\n=> N; W\nX = 0; W = 0; N = 0")
    with pytest.warns(kampen.ModelWarning, match="W, N have no steady state"):
        assert_close(model.covariance()[0, 0], 4)


def test_a_conservation_law_gives_a_passive_species_its_steady_state():
    model = quick("compartment c = 4\nspecies S in c\nS => X; 10\nX => S; X\nS = 30; X = 2")
    assert_close(model.mean(units="molecules"), [112, 10])
    assert_close(model.covariance(units="molecules"), [[10, -10], [-10, 10]])
    assert_close(kampen.check(model, units="molecules").exact["mean"], [112, 10])
    with pytest.warns(kampen.ModelWarning, match="S has no steady state in 1 of 2 sets"):
        means = model.mean(params={"S": [0, 3]})
    np.testing.assert_allclose(means, [[np.nan, 10], [1, 10]])
    with pytest.raises(kampen.SteadyStateError, match="S has no steady state"):
        model.mean("S", params={"S": 0})


def test_a_threshold_within_the_noise_gets_a_warning():
    with pytest.warns(kampen.AccuracyWarning, match="1 standard deviations of On"):
        quick(REPORTS / "one_gene_switch.ant").mean("M", order=0)


@pytest.mark.parametrize(
    "law",
    [
        "X + max(X - 130, 0)",
        "min(X, 130)",
        "X * (2 + abs(X - 130) / (X - 130))",
        "piecewise(X, X < 130 && s > 0, 2 * X)",
    ],
)
def test_the_warning_follows_the_size(law):
    """X is Poisson with mean 100, so 130 is three standard deviations away at size 1."""
    model = quick(f"=> Y; 1\nY => ; Y\n=> X; 100\nlose: X => ; {law}\nX = 0; Y = 0; s = 1")
    with pytest.warns(kampen.AccuracyWarning, match="lose changes branch 3 standard deviations of X"):
        model.spectrum([1.0], "Y")
    with pytest.warns(kampen.AccuracyWarning, match="lose changes branch"):
        assert kampen.sweep(model, {"size": [1, 4]}).note.values.tolist() == ["threshold", ""]
    assert_close(model.covariance("X", size=4), 25)


@pytest.mark.parametrize(
    "law",
    [
        "piecewise(X + abs(X - 2), s > 0, X)",
        "X + s * abs(X - 2)",
        "piecewise(2 * X, X > 2 && s > 0, X)",
        "max(X, 0)",
        "abs(X)",
        "piecewise(X, X > 0, 0)",
    ],
)
def test_a_switch_that_changes_nothing_is_no_fault(law):
    assert_close(quick(f"=> X; 2\nX => ; {law}\nX = 0; s = 0").covariance("X"), 2)
