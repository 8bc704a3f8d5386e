"""Random networks: the methods agree, and the identities hold."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLES, assert_close, example, pair_scale, quick

import kampen

pytestmark = pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")
OMEGA = np.array([0, 0.3, 1.1, 4, 60])
LAWS = {
    "{a} -> {b}": "{a}",
    "{a} + {b} -> {c}": "{a} * {b} / unit",
    "{a} -> {a} + 2 {b}": "{a} / (1 + {a} / unit)",
    "-> {a}": "unit / (1 + ({b} / unit)^1.5)",
    "2 {a} <-> {b}": "({a}^2 / unit - {b})",
}


@dataclass(frozen=True)
class Recipe:
    species: int
    reactions: tuple

    def build(self, names, is_reversed=False):
        """Rates scale with `speed`, and amounts with `unit`."""
        network, order = kampen.Network(size=50), slice(None, None, -1 if is_reversed else 1)
        network.add_parameter("speed", 1).add_parameter("unit", 1)
        for name in names[order]:
            network.add_species(name, "unit")
            network.add_reaction(f"-> {name}", "speed * unit").add_reaction(
                f"{name} ->", f"speed * {1 + names.index(name)} * {name}"
            )
        for equation, rate, picks in self.reactions[order]:
            roles = dict(zip("abc", (names[pick % self.species] for pick in picks), strict=True))
            if roles["a"] != roles["b"] or "<" not in equation:
                network.add_reaction(
                    equation.format(**roles), f"speed * {rate / 10} * {LAWS[equation].format(**roles)}"
                )
        return network


def recipes(species):
    reaction = st.tuples(
        st.sampled_from(list(LAWS)), st.integers(2, 15), st.permutations(range(6)).map(lambda p: p[:3])
    )
    return st.lists(reaction, min_size=species + 1, max_size=species + 3).map(
        lambda reactions: Recipe(species, tuple(reactions))
    )


@pytest.mark.parametrize("species", [1, 2, 3, 6])
@settings(max_examples=4)
@given(data=st.data())
def test_random_networks(species, data):
    recipe, names, renamed = data.draw(recipes(species)), list("ABCDEF")[:species], list("zyxwvu")[:species]
    eigen = quick(recipe.build(names), method="eigen", order=2)
    other = quick(recipe.build(renamed, is_reversed=True), method="rational" if species <= 3 else "eigen")
    first = {"order": 1, "terms": True}
    spectrum, cross, covariance = (
        eigen.spectrum(OMEGA, **first),
        eigen.cross_spectrum(OMEGA, **first),
        eigen.covariance(terms=True),
    )

    # Another kernel, other names and another order of species and reactions.
    assert_close(other.spectrum(OMEGA, renamed, terms=True), spectrum, spectrum[0], 1e-10)
    assert_close(other.covariance(renamed, terms=True), covariance[:2], pair_scale(covariance[0]), 1e-10)
    # Order 2 takes the general route for all its terms.
    assert_close(eigen.cross_spectrum(OMEGA, terms=True)[:2], cross, pair_scale(cross[0]), 1e-10)
    assert_close(eigen.spectrum(OMEGA, terms=True)[:2], spectrum, spectrum[0], 1e-10)

    # Many frequencies at once go through partial fractions.
    assert_close(eigen.spectrum(np.tile(OMEGA, 20), **first)[..., -len(OMEGA) :], spectrum, spectrum[0], 1e-10)

    angle = (np.arange(300) + 0.5) * np.pi / 300 - np.pi / 2
    integral = eigen.cross_spectrum(3 * np.tan(angle), terms=True) @ (3 / np.cos(angle) ** 2) / 600
    assert_close(integral, covariance, pair_scale(covariance[0]), 1e-9)
    assert_close(eigen.correlation(0, terms=True), covariance, pair_scale(covariance[0]), 1e-12)

    speed, unit = (10.0 ** data.draw(st.integers(-12, 12)) for _ in range(2))
    for model, labels in ((eigen, names), (other, renamed)):
        rescaled = model.spectrum(OMEGA * speed, labels, params={"speed": speed, "unit": unit}, size=50 / unit, **first)
        assert_close(rescaled * speed / unit**2, spectrum, spectrum[0], 1e-10)


def test_a_batch_through_defective_and_resonant_eigenvalues():
    """The results are analytic in the rates, so a polynomial through harmless points gives them at the bad one."""
    model, gaps = example("equal_rates", order=2, points=3), 0.08 * np.cos(np.pi * (np.arange(12) + 0.5) / 12)
    near = np.concatenate([[0], *(sign * np.logspace(-16, -2, 29) for sign in (1, -1))])
    for quantity in (model.spectrum, model.cross_spectrum, model.correlation):
        for order in (1, 2):
            known, got = (
                quantity([0, 0.7, 3], params={"d_b": 1 + x, "d_c": 2 - x}, order=order, size=5).reshape(len(x), -1)
                for x in (gaps, near)
            )
            want = np.polynomial.chebyshev.chebval(
                near / 0.08, np.polynomial.chebyshev.chebfit(gaps / 0.08, known, 11)
            ).T
            assert_close(got, want, abs(known).mean(), 1e-10)


def test_partial_fractions_give_way_near_a_resonance():
    """With the rates 1, 0.6 and 1.6, two eigenvalues sum to the third."""
    model, omega = quick(EXAMPLES / "equal_rates.ant", method="eigen"), np.linspace(0, 6, 64)
    gaps = np.concatenate([[0], np.logspace(-15, -0.5, 60)])
    how = {"params": {"d_b": 0.6, "d_c": 1.6 + gaps}, "terms": True}
    got = model.spectrum(omega, "C", **how)
    unexpanded = np.concatenate([model.spectrum(block, "C", **how) for block in omega.reshape(-1, 8)], axis=-1)
    assert (got[:, 0] == unexpanded[:, 0]).all()
    assert (got[:, -1] != unexpanded[:, -1]).any()
    assert_close(got, unexpanded, unexpanded[0], 1e-10)


def test_the_boundary_between_node_and_focus():
    """At a = 4, b = 1 the Jacobian is a Jordan block. The rational kernel never sees an eigenvalue."""
    b = 1 + np.concatenate([[0], *(sign * np.logspace(-16, -1, 31) for sign in (1, -1))])
    got, want = (
        model.spectrum(OMEGA, params={"a": 4, "b": b}, terms=True)
        for model in (example("brusselator", method="eigen"), example("brusselator"))
    )
    assert_close(got, want, want[0], 1e-10)


def test_correlations_of_a_stiff_and_of_a_ringing_model():
    lags = np.array([1e-7, 1e-3, 5, 0.1, -30, 200, 1e6, 1e300])
    model = quick("=> A; 1e6\nA => ; 1e6 * A\n=> B; 1\nB => ; B\nA = 0; B = 0")
    assert_close(
        model.correlation(lags)[[0, 1], [0, 1]], np.exp(-np.outer([1e6, 1], abs(lags))), np.array([[1e-3], [0]])
    )

    from scipy.linalg import expm

    model, b, lags = example("brusselator"), 5.49, np.linspace(0, 900, 7)
    sigma, jacobian = model.covariance(params={"b": b}, order=0), np.array([[b - 1, 4.5], [-b, -4.5]])
    want = np.stack([expm(jacobian * lag) @ sigma for lag in lags], axis=-1)
    assert_close(model.correlation(lags, params={"b": b}, order=0), want, sigma.max(), 1e-9)


def test_far_frequencies_keep_their_digits():
    """S ω² tends to the total rate of jumps."""
    omega = np.logspace(7, 100, 12)
    for model in (example("brusselator"), example("brusselator", method="eigen")):
        assert_close(model.spectrum(omega, "X", order=0) * omega**2, np.full(12, 6.0))
    terms = example("brusselator", order=2, points=3).spectrum(omega[:2], "X", terms=True) * omega[:2] ** 2
    assert_close(terms[:, 1], terms[:, 0], 1, 1e-7)
