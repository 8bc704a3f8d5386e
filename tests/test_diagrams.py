"""The enumeration of diagrams, and their values."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import EXAMPLES, assert_close, example

import kampen

OMEGA = np.array([0, 0.6, 2.5])


def test_the_means_two_tadpoles():
    found = {(d.vertices, d.f_lines, d.delta_lines, d.factor, d.power) for d in kampen.diagrams(1, 1)}
    assert found == {
        (((1, 2, 0),), ((1, 0),), ((1, 1),), Fraction(1, 2), -1),
        (((1, 0, 1),), ((1, 0),), (), 1, -1),
    }


def test_the_lowest_terms():
    assert kampen.diagrams(1, 0) == []
    assert [str(d) for d in kampen.diagrams(2, 0)] == ["x1~x2"]
    assert Counter(d.vertices[0] for d in kampen.diagrams(3, 0)) == {(3, 0, 0): 1, (2, 1, 0): 3, (1, 2, 0): 3}
    assert {d.power for d in kampen.diagrams(3, 1)} == {-3}


@pytest.mark.parametrize("name", ["brusselator", "schloegl"])
def test_each_group_sums_to_the_papers_part(name):
    model, forms = example(name, order=2, points=3), kampen.derive(EXAMPLES / f"{name}.ant")
    values = forms.values | {forms.size: 30} | dict.fromkeys(forms.unknowns, model.mean("X", order=0))
    for part, formula in forms.spectrum_parts("X").items():
        got = sum(d.evaluate(model, "X", OMEGA, size=30) for d in kampen.diagrams(2, 1) if d.group + "s" == part)
        assert_close(got, sympy.lambdify(forms.omega, formula.xreplace(values))(OMEGA), 1e-4)


@pytest.mark.parametrize(
    ("name", "species"),
    [("brusselator", "XY"), ("autorepression", "PM"), ("schloegl", "XX"), ("equal_rates", "CB"), ("enzyme", "ES")],
)
def test_diagrams_sum_to_the_compiled_result(name, species):
    model, (first, second) = example(name, order=2, points=3), species
    how, rows = {"size": 500, "units": "molecules"}, [[0.7, 1.1], [0, 0], [1, -1]]
    cross = model.cross_spectrum(OMEGA, [first, second], terms=True, **how)[:, 0, 1]
    for order in (0, 1, 2):
        assert_close(
            sum(d.evaluate(model, [first, second], OMEGA, **how) for d in kampen.diagrams(2, order, model)),
            cross[order],
            1e-6,
        )
    assert_close(
        sum(d.evaluate(model, second, **how) for d in kampen.diagrams(1, 2)),
        model.mean(second, terms=True, **how)[2],
        1e-6,
    )
    three = [first, second, second]
    want = model.polyspectrum(rows, three, terms=True, **how)[1]
    assert_close(sum(d.evaluate(model, three, rows, **how) for d in kampen.diagrams(3, 1, model)), want, 1e-6)


def test_order_three():
    model = example("dimerization", order=3, points=4)
    assert_close(
        sum(d.evaluate(model, "X") for d in kampen.diagrams(1, 3)), model.mean("X", size=100, terms=True)[3] * 100**3
    )


def test_four_point_diagrams():
    model, rows = example("dimerization", order=3, points=4), [[0.3, 1, -2], [1, -1, 0]]
    assert_close(
        sum(d.evaluate(model, "X", rows) for d in kampen.diagrams(4, 0)), model.polyspectrum(rows, ["X"] * 4, order=0)
    )


def test_a_network_drops_exactly_the_diagrams_that_vanish():
    model, kept = example("dimerization", order=3, points=4), kampen.diagrams(2, 1, EXAMPLES / "dimerization.ant")
    assert kept == [d for d in kampen.diagrams(2, 1) if d.evaluate(model, "X", [0.7]).any()]
    assert 0 < len(kept) < len(kampen.diagrams(2, 1))
    assert kampen.diagrams(2, 2, EXAMPLES / "gene_expression.ant") == []


def test_batches_and_refusals():
    diagram, model = kampen.diagrams(2, 1)[0], example("brusselator")
    batch = diagram.evaluate(model, "X", OMEGA, params={"b": [1, 2]}, size=20)
    assert_close(batch[1], diagram.evaluate(model, "X", OMEGA, size=20))
    with pytest.raises(kampen.SteadyStateError):
        diagram.evaluate(model, "X", OMEGA, params={"b": 9})
    with pytest.raises(kampen.ArgumentError, match="order=2"):
        kampen.diagrams(2, 2)[0].evaluate(model, "X", OMEGA)
    with pytest.raises(kampen.ModelError, match="would fit"):
        kampen.diagrams(2, 9)
