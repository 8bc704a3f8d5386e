"""Closed forms against those of Thomas, Fleck, Grima and Popović, and against the compiled kernels."""

import numpy as np
import pytest
import sympy
from support import BRUSSELATOR, EXAMPLES, assert_close, example, quick, reference
from sympy import Rational, exp

import kampen

m, phi = sympy.symbols("m phi", positive=True)
omega, tau, size, a, b = sympy.symbols("omega tau Omega a b")


def assert_same(got, want):
    assert sympy.cancel(sympy.together(sympy.expand(got - want))) == 0


def in_phi(terms, supply):
    """The paper writes its results in the steady state, not the rate of supply."""
    return [term.subs({sympy.Symbol("k_in"): supply, sympy.Symbol("m"): m}) for term in terms]


def test_dimerization():
    forms, supply = kampen.derive(EXAMPLES / "dimerization.ant"), 2 * phi**2 / m
    sigma, slow, fast = (2 + m) * phi / 4, 16 * phi**2 + omega**2, 64 * phi**2 + omega**2
    wanted = {
        forms.mean: [phi, (2 - m) / 8 / size],
        forms.variance: [sigma / size, (2 + m) * (2 - m) / 48 / size**2],
        forms.spectrum: [
            2 * (2 + m) * phi**2 / slow / size,
            64 * (2 + m) * phi**3 * (2 * (2 + m) * phi**2 - (m - 1) * omega**2) / (slow**2 * fast) / size**2,
        ],
        forms.autocorrelation: [
            exp(-4 * phi * tau) * sigma / size,
            (2 + m)
            / 96
            / size**2
            * (
                exp(-4 * phi * tau) * (14 - 13 * m + 12 * (3 * m - 2) * tau * phi) + exp(-8 * phi * tau) * (11 * m - 10)
            ),
        ],
    }
    for quantity, terms in wanted.items():
        for got, want in zip(in_phi(quantity("X", terms=True), supply), terms, strict=True):
            assert_same(got, want)
    chaturvedi_gardiner = exp(-8 * tau * phi) * (1 + exp(4 * tau * phi) * (4 * tau * phi - 1)) / 2 / size**2
    assert_same(in_phi(forms.autocorrelation("X", terms=True), supply)[1].subs(m, 2), chaturvedi_gardiner)


def test_van_kampens_example():
    forms, slow = kampen.derive(EXAMPLES / "van_kampen.ant"), 4 * phi**2 + omega**2
    mean, spectrum, correlation = (
        in_phi(f("X", terms=True), phi**2 / m) for f in (forms.mean, forms.spectrum, forms.autocorrelation)
    )
    assert_same(mean[1], -(m + 1) / 8 / size)
    assert_same(spectrum[0], (1 + m) * phi**2 / slow / size)
    assert_same(
        spectrum[1],
        4
        * (1 + m)
        * phi**3
        * ((1 + m) * phi**2 - (2 * m - 1) * omega**2)
        / (slow**2 * (16 * phi**2 + omega**2))
        / size**2,
    )
    assert_same(
        correlation[1].subs(m, 1), (exp(-4 * tau * phi) + exp(-2 * tau * phi) * (2 * tau * phi - 1)) / 8 / size**2
    )


def test_brusselator_means():
    forms, (k0, k1) = kampen.derive(BRUSSELATOR), sympy.symbols("k0 k1")
    x = k0 / k1
    assert_same(forms.mean("X"), x)
    assert_same(
        forms.mean("Y"), b * k1 / (a * k0) + 2 * b * (2 * a * x**2 - b) / (a * x**2 * (a * x**2 + k1 - b)) / size
    )


def test_brusselator_spectrum():
    lna, correction = kampen.derive(BRUSSELATOR, fixed=["k0", "k1"]).spectrum("X", terms=True)
    middle = (a - b) ** 2 - 2 * b + 1
    quartic = a**2 + omega**2 * middle + omega**4
    bottom = (a - b + 1) * ((a - b + 1) ** 2 + omega**2) * quartic**2 * (16 * a**2 + 4 * omega**2 * middle + omega**4)
    papers = [
        0,
        32
        * a**4
        * b
        * (
            -3 * (11 * a + 9) * b**3
            + ((58 * a + 75) * a + 42) * b**2
            - (((49 * a + 96) * a + 72) * a + 19) * b
            + 4 * ((a + 3) * (4 * a + 3) * a + 3) * a
            + 8 * b**4
        ),
        8
        * a**2
        * b
        * (
            16 * a**6
            + 36 * a**5 * (3 - 2 * b)
            + 4 * a**4 * ((34 * b - 69) * b + 17)
            + a**3 * ((2 * (121 - 72 * b) * b - 359) * b + 40)
            + a**2 * (3 * b * (b * ((32 * b - 37) * b + 131) - 12) - 172)
            + 2 * a * (b * (((10 * (3 - 2 * b) * b - 133) * b + 88) * b + 63) - 18)
            + (b - 1) ** 2 * (((8 * b - 7) * b + 82) * b + 1) * b
        ),
        8
        * b
        * (
            12 * a**7
            + a**6 * (8 - 40 * b)
            + a**5 * (32 * b**2 - 58 * b + 3)
            + a**4 * (37 * b**3 + 128 * b**2 + b - 55)
            + a**3 * (63 - 2 * b * ((b * (44 * b + 59) - 52) * b + 24))
            + a**2 * (b * (b * ((70 * b**2 + 34 * b - 189) * b + 228) - 159) - 52)
            - 4 * a * (b - 1) ** 2 * (((7 * b - 4) * (b + 2) * b + 3) * b + 3)
            + 5 * (b - 1) ** 4 * (b + 1) ** 2 * b
        ),
        8
        * b
        * (
            -(a**5)
            + 3 * a**4 * (b - 1)
            + a**3 * (14 - b * (4 * b + 5))
            + a**2 * (b * (b * (7 * b + 59) - 75) - 17)
            + a * (((42 - b * (9 * b + 35)) * b + 21) * b + 17)
            + 4 * (b**2 - 1) ** 2 * b
        ),
        -8 * b * (a**3 + a**2 * (7 * b + 1) - a * (7 * (b + 1) * b + 5) + (b + 1) ** 2 * b),
    ]
    assert_same(lna, 2 * (a**2 + (b + 1) * omega**2) / quartic / size)
    ours = sympy.Poly(sympy.cancel(correction * bottom * size**2), omega).all_coeffs()[::-2]
    assert [sympy.expand(mine - theirs) for mine, theirs in zip(ours, papers, strict=True)] == [0] * 6


def test_parts_for_one_species():
    """The general formulas for one species, on a network in which no vertex vanishes."""
    forms = kampen.derive(EXAMPLES / "schloegl.ant", fixed=["k2", "k3", "k4"])
    (x,), (equation,) = forms.unknowns, forms.equations
    k1 = sympy.Symbol("k1")
    rates = [k1, Rational(3, 2) * x, x**2, Rational(4, 5) * x**3]
    parts = [0, 0, -x, -Rational(12, 5) * x**2]
    drift, d, d3, g, d1 = (
        sum(r**n * f for r, f in zip((1, -1, 1, -1), table, strict=True))
        for n, table in ((1, rates), (2, rates), (3, rates), (1, parts), (2, parts))
    )
    assert sympy.cancel(equation.lhs / drift).is_number
    j, j1, j2 = (drift.diff(x, n) for n in (1, 2, 3))
    sigma, den = -d / (2 * j), j**2 + omega**2
    epsilon = -(g + j1 * sigma / 2) / j
    wanted = {
        "tadpoles": epsilon * (d.diff(x) - 2 * j1 * j * d / den) / den,
        "snails": (d1 + d.diff(x, 2) * sigma / 2 - (2 * g.diff(x) + j2 * sigma) * j * d / den) / den,
        "loops": j1
        * (
            d * (2 * j**2 - omega**2) * (d.diff(x) + 2 * sigma * j1) / den
            - 2 * j * (2 * sigma * d.diff(x) + d3 + sigma**2 * j1)
        )
        / (den * (4 * j**2 + omega**2)),
    }
    for name, part in forms.spectrum_parts("X").items():
        assert sympy.cancel(sympy.together(part * size**2 - wanted[name])) == 0


def test_a_linear_network_has_no_corrections():
    forms = kampen.derive(EXAMPLES / "gene_expression.ant", order=2)
    for terms in (
        forms.mean("P", terms=True),
        forms.variance("P", terms=True),
        forms.cross_spectrum("M", "P", terms=True),
    ):
        assert terms[0] != 0
        assert terms[1:] == [0, 0]
    assert set(forms.spectrum_parts("P").values()) == {0}


def evaluate(forms, formula, name, grid=0.0, **more):
    model, values = example(name, order=2, points=3), forms.values | {forms.size: 40} | more.pop("values", {})
    for species, steady in forms.steady_state.items():
        if steady in forms.unknowns:
            values[steady] = model.mean(species, order=0)
    function = sympy.lambdify(
        [forms.omega, forms.tau],
        formula.xreplace({x: sympy.Float(v, 40) for x, v in values.items()}),
        [{"sqrt": np.emath.sqrt}, "numpy"],
    )
    return function(grid, grid) + 0 * np.asarray(grid)


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("brusselator", []),
        ("autorepression", ["v", "K", "k_p", "d_m", "d_p", "K_d", "h"]),
        ("two_compartments", ["k", "k_in", "k_out"]),
        ("enzyme", ["k_on", "k_off", "k_cat", "d", "C"]),
    ],
)
def test_closed_forms_equal_the_kernels(name, fixed):
    forms, model = kampen.derive(EXAMPLES / f"{name}.ant", fixed=fixed), example(name, order=2, points=3)
    first, last, grid = model.species[0], model.species[-1], np.array([0, 0.7, 3])
    how = {"size": 40, "order": 1}
    assert_close(evaluate(forms, forms.mean(last), name), model.mean(last, **how))
    assert_close(evaluate(forms, forms.covariance(first, last), name), model.covariance([first, last], **how)[0, 1])
    assert_close(
        evaluate(forms, forms.cross_spectrum(first, last), name, grid),
        model.cross_spectrum(grid, [first, last], **how)[0, 1],
    )
    assert_close(
        evaluate(forms, sum(forms.spectrum_parts(first).values()), name, grid),
        model.spectrum(grid, first, terms=True, **how)[1],
        1e-6,
    )


def test_one_species_with_a_long_law():
    text = (
        "=> X; v + k / (1 + (X / K)^h)\nX => ; d * X / (L + X) + e * X\nv = 1; k = 2; K = 3; h = 2.5; d "
        "= 1; L = 2; e = 0.3; X = 1"
    )
    forms, model = kampen.derive(kampen.parse(text)), quick(text)
    values = forms.values | {forms.size: 40, forms.unknowns[0]: model.mean("X", order=0), omega: 0.4, tau: 0.9}
    assert_close(
        float(forms.spectrum("X", terms=True)[1].xreplace(values)), model.spectrum(0.4, "X", size=40, terms=True)[1]
    )
    assert_close(float(forms.autocorrelation("X").xreplace(values)), model.correlation(0.9, "X", size=40))


def test_autocorrelation_of_a_focus():
    forms, lags = kampen.derive(BRUSSELATOR, fixed=["k0", "k1"]), np.array([0, 0.4, 2])
    want = example("brusselator", order=2, points=3).correlation(lags, "X", size=40, order=1)
    assert_close(evaluate(forms, forms.autocorrelation("X"), "brusselator", lags), want)


def test_dimerization_to_order_two_and_three_points():
    forms, content = kampen.derive(EXAMPLES / "dimerization.ant", order=2, points=3), reference("dimerization")
    spectrum = forms.spectrum("X", terms=True)[2]
    assert forms.symbols["m"] in spectrum.free_symbols
    for case in content["cases"]:
        values = forms.values | {forms.size: 40} | {forms.symbols[name]: x for name, x in case["params"].items()}
        got = [complex(spectrum.subs(values | {omega: w})) * 40**2 for w in content["omega"]]
        assert_close(np.array(got), case["cross_spectrum"][2, 0, 0])
        assert_close(float(forms.cumulant(["X"] * 3, terms=True)[1].subs(values)) * 40**3, case["third_cumulant"][1], 1)
        term = forms.polyspectrum(["X"] * 3, terms=True)[1].subs(values) * 40**3
        got = [complex(term.subs(dict(zip(forms.omegas, pair, strict=True)))) for pair in content["omega_pairs"]]
        assert_close(np.array(got), case["bispectrum"][1])


def test_our_symbols_never_clash_with_the_models():
    forms = kampen.derive(kampen.parse("=> X; omega\nX => ; Omega * X\nomega = 1; Omega = 2; X = 0"))
    assert len({forms.omega, forms.size, *forms.symbols.values()}) == 5
    assert_same(forms.spectrum("X"), 2 * omega / (size**2 + forms.omega**2) / forms.size)


def test_latex():
    network = (
        kampen.Network()
        .add_species("X")
        .add_parameter("_k__1", 1)
        .add_reaction("-> X", "_k__1")
        .add_reaction("X ->", "X")
    )
    forms = kampen.derive(network)
    assert forms.latex(forms.spectrum("X")) == r"\frac{2 \mathrm{\_k\_\_1}}{\Omega \left(\omega^{2} + 1\right)}"


def test_the_budget_stops_a_large_network():
    network = kampen.Network()
    for i in range(5):
        network.add_species(f"X{i}", 1).add_parameter(f"k{i}", 1).add_parameter(f"q{i}", 1)
        network.add_reaction(f"-> X{i}", 1).add_reaction(
            f"X{i} + X{(i + 1) % 5} -> X{(i + 2) % 5}", f"k{i} * X{i} * X{(i + 1) % 5}"
        )
        network.add_reaction(f"X{i} ->", f"q{i} * X{i}")
    with pytest.raises(kampen.ModelError, match=r"too large.*budget.*terms"):
        kampen.derive(network).spectrum("X0")


def test_a_steady_state_that_does_not_hold_at_the_models_values():
    with pytest.warns(kampen.ModelWarning, match="not stable"):
        kampen.derive(kampen.parse(BRUSSELATOR.read_text().replace("b = 2", "b = 9")))
    with pytest.warns(kampen.ModelWarning, match=r"I = -1\.5"):
        forms = kampen.derive(
            kampen.parse("=> S; 1\nS => ; S / 2\nS + I => 2 I; b * S * I\nI => ; g * I\nb = 0.2; g = 1; S = 2; I = 1"),
            order=0,
        )
    assert not forms.spectrum("I").has(sympy.I)


def test_no_steady_state():
    with pytest.raises(kampen.SteadyStateError):
        kampen.derive(kampen.parse("=> X; 1\nX => Waste; X\nWaste => 2 Waste; Waste\nX = 1; Waste = 0"))
