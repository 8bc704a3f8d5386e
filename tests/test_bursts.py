"""Reactions with random burst sizes."""

import pickle

import numpy as np
import pytest
import scipy.stats
import sympy
from support import EXAMPLES, assert_close, quick, run_python

import kampen
from kampen.checking.master import solve_master_equation
from kampen.checking.process import ExactProcess
from kampen.cli.main import main
from kampen.progress import Progress

GENE = "=> b P; k\nP => ; P\nk = 0.5; b = 4.5; P = 0"
REPRESSED = EXAMPLES / "bursty_gene.ant"
GEOMETRIC, POISSON = {"b": "geometric"}, {"b": "poisson"}


def test_every_cumulant_is_the_negative_binomials():
    model, b = quick(GENE, bursts=GEOMETRIC, order=0, points=6), np.array([1e-9, 1e-3, 0.3, 4.5, 1e5])
    t = sympy.Symbol("t")
    for points in range(1, 7):
        generating = -0.5 * 7 * sympy.log(1 + sympy.Symbol("b") * (1 - sympy.exp(t)))
        want = sympy.lambdify("b", generating.diff(t, points).subs(t, 0))(b)
        assert_close(model.cumulant(["P"] * points, params={"b": b}, size=7, units="molecules"), want, 0, 1e-11)


@pytest.mark.parametrize("b", [1e-6, 0.4, 30, 1e6])
def test_poisson_bursts(b):
    """With linear loss, the factorial cumulant of order m is k b^m / m."""
    model, how = quick(GENE, bursts=POISSON, order=0, points=4), {"params": {"b": b}}
    for points in range(1, 5):
        stirling = sympy.functions.combinatorial.numbers.stirling
        want = sum(int(stirling(points, m)) * 0.5 * b**m / m for m in range(1, points + 1))
        assert_close(model.cumulant(["P"] * points, **how), want, 0, 1e-10)


@pytest.mark.filterwarnings("ignore:P dies out")
def test_a_mean_of_zero_makes_nothing():
    assert quick(GENE, bursts=GEOMETRIC).variance("P", params={"b": 0}) == 0


def test_closed_forms_are_in_the_mean():
    b = sympy.Symbol("b")
    for bursts, fano in ((GEOMETRIC, 1 + b), (POISSON, 1 + b / 2)):
        forms = kampen.derive(kampen.parse(GENE), bursts=bursts)
        assert sympy.simplify(forms.variance("P") * forms.size / forms.mean("P") - fano) == 0


def test_closed_forms_agree_with_the_kernel():
    network = kampen.parse("=> b X; 1\n2 X => ; X^2\nb = 2.5; X = 1")
    forms, model = kampen.derive(network, bursts=GEOMETRIC, order=2), quick(network, bursts=GEOMETRIC, order=2)
    values = {forms.symbols["b"]: 2.5, forms.size: 9, forms.omega: 0.7}
    assert_close(float(forms.spectrum("X").subs(values)), model.spectrum(0.7, "X", size=9))


def test_the_master_equation_gives_the_negative_binomial():
    model = quick(GENE, bursts=GEOMETRIC)
    process, one = ExactProcess(model, None, 6), np.ones(1)
    readout = process.readout(model, ["P"], "molecules")
    answer = solve_master_equation(process, readout, 13.5 * one, 8.6 * one, one, 1, Progress(False))
    assert_close(answer.weights, scipy.stats.nbinom.pmf(answer.states[:, 0], 3, 1 / 5.5), 1, 1e-10)


@pytest.mark.parametrize("bursts", [GEOMETRIC, POISSON])
def test_each_order_comes_closer_to_the_exact_process(bursts):
    model = quick(REPRESSED, bursts=bursts, order=2)
    exact = kampen.check(model, size=60, omega=[0.5])
    errors = abs(exact.expansion["variance"][:, 0] / exact.exact["variance"][0] - 1)
    assert errors[2] < errors[1] / 4 < errors[0] / 16
    assert_close(model.accuracy("P", size=60, order=1).variance, errors[1], 0, 0.3)
    simulated = kampen.check(model, size=60, omega=[0.5], method="simulation", events=2e7)
    for name in ("mean", "variance"):
        assert (
            abs(simulated.exact[name] - exact.exact[name]) < 4 * simulated.uncertainty[name] < 0.05 * exact.exact[name]
        )


def test_one_name_is_one_draw_and_two_are_independent():
    text = "=> b P + {} Q; 1\nP => ; P\nQ => ; Q\nb = 2.5; c = 2.5; P = 0; Q = 0"
    assert_close(quick(text.format("b"), bursts=GEOMETRIC).covariance()[0, 1], (2.5 + 2 * 2.5**2) / 2)
    assert_close(quick(text.format("c"), bursts=GEOMETRIC | {"c": "poisson"}).covariance()[0, 1], 2.5**2 / 2)


def test_a_mean_that_follows_a_rule_and_a_network_that_declares_it():
    network = kampen.Network().add_species("P").add_parameter("ks", 3).add_rule("b", "ks / 2")
    network.add_reaction("-> b P", 1).add_reaction("P ->", "P").add_burst("b", "geometric")
    model = pickle.loads(pickle.dumps(quick(network)))
    assert_close(model.variance("P", params={"ks": 5}), 2.5 * 3.5)
    assert kampen.check(model, omega=[1.0]).errors["variance"].max() < 1e-7
    with pytest.raises(kampen.ArgumentError, match=r"burst of reaction R1 has the mean -0\.5.*negative"):
        model.mean(params={"ks": -1})


def test_a_burst_breaks_a_conservation_law():
    model = quick("A => b B; A\nB => ; B\n=> A; 1\nb = 1; A = 1; B = 0", bursts=POISSON)
    assert_close(model.variance("B"), 1.5)
    with pytest.raises(kampen.SteadyStateError):  # the total is conserved on average only, and so it wanders
        quick("A => b B; A\nB => A; B\nb = 1; A = 1; B = 1", bursts=POISSON).variance()


def test_diagrams_sum_to_the_term():
    model = quick(REPRESSED, bursts=GEOMETRIC)
    total = sum(diagram.evaluate(model, "P", [0.6], size=20) for diagram in kampen.diagrams(2, 1, model))
    assert_close(total.real, model.spectrum([0.6], "P", size=20, terms=True)[1])


@pytest.mark.parametrize(
    ("text", "bursts", "error", "words"),
    [
        ("b P => ; P\n=> P; 1\nb = 2; P = 1", GEOMETRIC, kampen.ModelError, "reactant"),
        ("A -> b P; A - P\n=> A; 1\nP => ; P\nb = 2; A = 1; P = 1", GEOMETRIC, kampen.ModelError, "reversible"),
        (GENE.replace("4.5", "-1"), GEOMETRIC, kampen.ModelError, "burst b has the mean -1.*negative"),
        (GENE, {"b": "binomial"}, kampen.ArgumentError, "geometric or poisson, not 'binomial'"),
        (GENE, {"k": "poisson"}, kampen.ArgumentError, "k cannot be a burst.*named ones are b"),
        (GENE, ["b"], kampen.ArgumentError, "bursts must map"),
        (GENE, None, kampen.ModelError, "fractional.*--burst b=geometric"),
        (GENE.replace("b P", "1.5 P"), None, kampen.ModelError, "fractional.*--burst"),
    ],
)
def test_refusals(text, bursts, error, words):
    with pytest.raises(error, match=words):
        quick(text, bursts=bursts)


def test_the_command_line(tmp_path, capsys):
    burst, saved = ["--burst", "b=geometric"], str(tmp_path / "gene.kampen")
    assert main(["info", str(REPRESSED), *burst]) == 0
    assert "b is a geometric burst" in capsys.readouterr().out
    assert main(["compile", str(REPRESSED), *burst, "-o", saved]) == 0
    assert main(["sweep", saved, *burst, "--vary", "b=0.5,2.5", "--size", "50"]) == 0
    assert main(["export", saved, *burst, "-o", str(tmp_path / "c")]) == 0
    assert main(["derive", str(REPRESSED), *burst]) == 0
    assert main(["moments", saved, "--burst", "b=poisson"]) == 1
    assert "other --burst" in capsys.readouterr().err


def test_the_example():
    assert "master equation" in run_python(f"import runpy; runpy.run_path({str(EXAMPLES / 'bursty_gene.py')!r})")
