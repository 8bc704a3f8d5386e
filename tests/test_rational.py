"""The rational kernel keeps nine digits wherever it trusts itself, and hands over where it would not."""

import mpmath
import numpy as np
import pytest
import sympy
from support import BRUSSELATOR, EXAMPLES, assert_close, example, quick

import kampen

pytestmark = pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")
OMEGA = np.concatenate([[0], np.logspace(-4, 5, 28)])


@pytest.mark.parametrize("name", ["brusselator", "stiff_dimer", "autorepression", "enzyme", "equal_rates"])
def test_against_the_eigen_kernel_over_six_decades_of_rates(name):
    rational, eigen = (quick(EXAMPLES / f"{name}.ant", method=method) for method in ("rational", "eigen"))
    generator = np.random.default_rng(2)
    params = {
        key: 10 ** generator.uniform(-3, 3, 3000) for key in rational.parameters if key not in (*rational.species, "h")
    }
    got, want = (model.spectrum(OMEGA, params=params, terms=True, on_error="nan") for model in (rational, eigen))
    is_stable = np.isfinite(want[0, :, 0, 0])
    assert rational.method == "rational"
    assert (np.isfinite(got[0, :, 0, 0]) == is_stable).all()
    assert (got != want)[0, is_stable].any(axis=(1, 2)).sum() > 100, "the rational kernel was hardly used"
    # The correction passes through zero, so its error is measured beside its largest share of the leading term.
    got, want = got[:, is_stable], want[:, is_stable]
    share = abs(want[1] / want[0]).max(axis=-1, keepdims=True)
    assert_close(got, want, want[0] * np.stack([0 * share, 1 + share]), 1e-9)


def test_near_the_hopf_line_against_fifty_digits():
    forms, model = kampen.derive(BRUSSELATOR, fixed=["k0", "k1", "a"]), example("brusselator")
    exact = sympy.lambdify([forms.omega, forms.symbols["b"], forms.size], forms.spectrum("X", terms=True), "mpmath")
    for gap in np.logspace(-5, 0, 11):
        omega = 4.5**0.5 + gap * np.linspace(-2, 2, 9)
        with mpmath.workdps(50):
            want = np.array([exact(mpmath.mpf(w), mpmath.mpf(5.5 - gap), 1) for w in omega], float).T
        assert_close(
            model.spectrum(omega, "X", params={"b": 5.5 - gap}, terms=True),
            want,
            abs(want).max(axis=1, keepdims=True),
            1e-9,
        )


def test_with_conservation_laws():
    text = "A + B -> C; k * A * B - C\n2 C -> D; C^2 - D\nk = 1; A = 3; B = 2; C = 0; D = 0"
    got, want = (
        quick(text, method=m).spectrum(OMEGA, params={"k": np.logspace(-2, 2, 9)}, terms=True)
        for m in ("rational", "eigen")
    )
    assert (got != want).any()
    assert_close(got, want, want[0], 1e-10)


def test_choice_of_method():
    assert example("brusselator").method == example("equal_rates", order=2, points=3).method == "rational"
    chain = "\n".join(f"=> X{i}; 1\nX{i} => ; X{i}^2\nX{i} = 1" for i in range(4))
    with pytest.raises(kampen.ModelError, match="up to 3 independent species"):
        quick(chain, method="rational")
