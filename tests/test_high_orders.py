"""Orders and points past the reference values, against the exact master equation."""

import numpy as np
import pytest
from exact import Dimerization
from support import BRUSSELATOR, assert_close, example

import kampen

SIZES = (30, 60)


def assert_each_term_gains_a_power(points, series, exact):
    """Doubling the size must cut the error after term k by 2^(points + k)."""
    errors = [
        np.array([np.linalg.norm(partial - exact(Dimerization(size))) for partial in series(size).cumsum(axis=0)])
        for size in SIZES
    ]
    powers = np.log2(errors[0] / errors[1])
    np.testing.assert_allclose(powers, points + np.arange(4), atol=0.2)


@pytest.fixture
def model():
    return example("dimerization", order=3, points=4)


def test_spectrum_to_order_three(model):
    omega = [0, 2, 5, 12]
    assert_each_term_gains_a_power(
        2, lambda size: model.spectrum(omega, "X", size=size, terms=True), lambda exact: exact.spectrum(omega)
    )


def test_the_four_point_cumulant_to_order_three(model):
    assert_each_term_gains_a_power(
        4, lambda size: model.cumulant(["X"] * 4, size=size, terms=True), lambda exact: exact.cumulant([0] * 4)
    )


@pytest.mark.parametrize("points", [2, 3, 4])
def test_several_times_to_order_three(model, points):
    rows = 0.04 * np.random.default_rng(0).integers(0, 9, (12, points))
    assert_each_term_gains_a_power(
        points,
        lambda size: model.cumulant(["X"] * points, rows, size=size, terms=True),
        lambda exact: list(map(exact.cumulant, rows)),
    )


def test_the_trispectrum_to_order_three(model):
    """With frequencies that are zero, and that sum to zero. At any one of them a term may be small by accident."""
    rows = [[0, 0, 0], [2, -2, 0], [1, 2, -3], [3, -3, 3], [0.5, 4, 1]]
    assert_each_term_gains_a_power(
        4,
        lambda size: model.polyspectrum(rows, ["X"] * 4, size=size, terms=True),
        lambda exact: list(map(exact.polyspectrum, rows)),
    )


def test_several_times_with_a_defective_jacobian():
    """The bispectrum is checked against references, and at zero frequency it is the integral over both lags."""
    model, species = example("equal_rates", order=2, points=3), ["A", "C", "B"]
    nodes, weights = np.polynomial.laguerre.laggauss(14)
    gaps = np.stack(np.meshgrid(nodes, nodes), axis=-1)
    instants = np.concatenate([np.zeros((14, 14, 1)), gaps.cumsum(axis=-1)], axis=-1)
    orderings = [instants[..., order] for order in ([0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0])]
    values = model.cumulant(species, orderings, order=1, size=10, terms=True)
    integral = np.einsum("toij,i,j->t", values, weights * np.exp(nodes), weights * np.exp(nodes))
    assert_close(integral, model.polyspectrum([0, 0], species, order=1, size=10, terms=True), tolerance=1e-6)


def test_two_point_forms_agree():
    model, how = example("brusselator", order=2, points=3), {"size": 300, "terms": True}
    assert_close(model.polyspectrum([0.5, -2], ["X", "Y"], **how), model.cross_spectrum([0.5, -2], **how)[:, 0, 1])
    assert_close(model.cumulant(["X", "Y"], [[1.5, 1], [0, 2]], **how), model.correlation([0.5, -2], **how)[:, 0, 1])
    assert_close(model.cumulant(["Y"], **how), model.mean("Y", **how))


def test_too_much_is_refused_at_once_with_what_would_fit():
    network = kampen.Network()
    for i in range(200):
        network.add_species(f"X{i}", 1).add_reaction(f"-> X{i}", 1).add_reaction(f"X{i} ->", f"X{i}^2")
    with pytest.raises(kampen.ModelError, match=r"GiB.*order=1, points=2 would fit"):
        kampen.compile(network, order=3)
    with pytest.raises(kampen.ModelError, match="order=6, points=2 would fit"):
        kampen.compile(BRUSSELATOR, order=10**9)
