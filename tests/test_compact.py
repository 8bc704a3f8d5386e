"""The compact closed forms against the compiled models, and how closed forms read."""

import re

import numpy as np
import pytest
import sympy
from support import EXAMPLES, REFERENCES, assert_close, example

import kampen
from kampen.cli.main import main


def value(form, model, **values):
    """The steady values with no closed form come from the compiled model."""
    steady = model.mean(form.numbering, order=0, size=1)
    names = ["phi"] if len(steady) == 1 else [f"phi_{name}" for name in form.numbering]
    unknown = {name: x for name, x in zip(names, steady, strict=True) if sympy.Symbol(name) in form.unknowns}
    return form.evaluate(unknown | values)


@pytest.mark.parametrize("name", [*REFERENCES, "goodwin", "repressilator"])
@pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")
def test_compact_forms_equal_the_compiled_model(name):
    forms, model = kampen.derive(EXAMPLES / f"{name}.ant"), example(name)
    for species in (model.species[0], model.species[-1]):
        want = {
            "mean": model.mean(species, size=300),
            "variance": model.variance(species, size=300),
            "spectrum": model.spectrum(0.7, species, size=300),
        }
        for quantity, number in want.items():
            assert_close(value(forms.compact(quantity, species), model, Omega=300, omega=0.7), number)


def test_the_compact_form_at_order_2():
    forms, model = kampen.derive(EXAMPLES / "brusselator.ant", order=2), example("brusselator", order=2, points=3)
    assert_close(value(forms.compact("spectrum", "Y"), model, Omega=40, omega=1.2), model.spectrum(1.2, "Y", size=40))


def test_a_compact_form_defines_each_name_before_its_use():
    forms = kampen.derive(EXAMPLES / "enzyme.ant")
    form = forms.compact("spectrum", "S")
    known = {*forms.symbols.values(), forms.size, forms.omega}
    for definition in form.definitions:
        known.update(definition.symbols)
        assert all(equation.free_symbols <= known for equation in definition.equations)
    assert form.result.free_symbols <= known
    for line in ("T_E = C_0 + E_0", "J_11 = ", "c_1 = ", "sigma_11 = ", "epsilon_1 = ", "deltaJ_11 = "):
        assert f"\n{line}" in str(form)
    assert r"{\sigma}_{11} = " in form.latex()
    with pytest.raises(kampen.ArgumentError, match="give a value for Omega"):
        form.evaluate({"omega": 1})


def test_the_command_line_falls_back_on_the_compact_form(capsys):
    assert main(["derive", str(EXAMPLES / "repressilator.ant"), "--species", "p1"]) == 0
    out = capsys.readouterr().out
    assert "the rest is compact" in out
    assert out.count("  J_11 = ") == 1
    assert "spectrum of p1, term 1" in out


def test_fano_factors_and_coefficients_of_variation():
    forms, model = kampen.derive(EXAMPLES / "dimerization.ant", order=2), example("dimerization", order=2, points=3)
    for size in (1e3, 1e4):
        mean, variance = (method("X", size=size, units="molecules") for method in (model.mean, model.variance))
        for quantity, want in (("fano", variance / mean), ("cv", np.sqrt(variance) / mean)):
            got = float(getattr(forms, quantity)("X").subs(forms.values).subs(forms.size, size))
            assert_close(got, want, tolerance=30 / size**3)  # the series and the ratio of sums differ at order 3
            assert_close(forms.compact(quantity, "X").evaluate({forms.size: size}), got)


@pytest.mark.parametrize(("name", "species"), [("brusselator", "X"), ("enzyme", "S"), ("gene_expression", "P")])
def test_the_full_form_reads_well(name, species):
    forms = kampen.derive(EXAMPLES / f"{name}.ant", order=int(name != "enzyme"))
    for term in forms.spectrum(species, terms=True):
        assert not re.search(r"\d\*\(-|omega\*\*\d+\*\(-", forms.text(term))
        for total in term.atoms(sympy.Add):
            powers = [part.as_coeff_exponent(forms.omega)[1] for part in total.args]
            assert all(powers.count(power) == 1 for power in powers if power)
    text = forms.text(forms.variance(species))
    assert text.count("E_0") == text.count("(C_0 + E_0)")


def test_names_of_several_letters_are_words_in_latex():
    forms = kampen.derive(
        kampen.parse("=> X; km * kp * Snorm\nX => ; mu * X\nkm = 1; kp = 1; Snorm = 1; mu = 1; X = 0")
    )
    assert forms.latex(forms.mean("X")) == r"\frac{\mathrm{Snorm} \, \mathrm{km} \, \mathrm{kp}}{\mu}"
