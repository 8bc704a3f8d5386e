"""`wrt` for the stationary quantities: against closed forms, differences, and the scaling of time."""

import functools
import pickle

import numpy as np
import pytest
import sympy
from support import EXAMPLES, ROOT, assert_close, differences, example, quick

import kampen

pytestmark = pytest.mark.usefixtures("guarded_parts")

OMEGA, TAU = np.array([0, 0.3, 1, 2.5, 40]), np.array([0.7, -0.2, 0, 3])
# Two volumes that one conservation law spans, a boundary species, rules, an initial assignment, a Hill law and a burst.
CELL = """
compartment cytosol = 2, nucleus = 0.5
species T in cytosol, N in nucleus, P in cytosol, $S in cytosol
T => N; cytosol * k_in * S * T
N => T; nucleus * k_out * N
=> b P; v * N^n / (K^n + N^n)
2 P => ; cytosol * g * P^2
P => ; cytosol * d * P
glow := gain * (P + 2 * N) + dark
T = share * K; N = 1; P = 1; S = 1.5
k_in = 0.4; k_out = 1.1; v = 3; K = 2; n = 2.5; g = 0.2; d = 0.6; b = 2.2; gain = 3; dark = 0.4; share = 0.8
"""
GRIDS = {
    "mean": (),
    "variance": (),
    "covariance": (),
    "spectrum": (OMEGA,),
    "cross_spectrum": (OMEGA,),
    "correlation": (TAU,),
}


@functools.cache
def cell():
    return quick(CELL, order=2, points=3, bursts={"b": "geometric"})


def assert_matches_differences(method, values, names, **how):
    got = method(params={k: x for k, x in values.items() if k != "size"}, size=values["size"], wrt=names, **how)
    want = differences(method, values, names, **how)
    scale = abs(method(params={k: x for k, x in values.items() if k != "size"}, size=values["size"], **how))
    scale = scale.max(axis=tuple(range(how.get("terms", 0), scale.ndim)), keepdims=True)[..., None]
    assert_close(got, want, scale, 1e-8)
    return got


@pytest.mark.parametrize("name", ["dimerization", "brusselator"])
def test_against_the_closed_forms(name):
    model, forms = example(name), kampen.derive(EXAMPLES / f"{name}.ant")
    names = [x for x in model.parameters if x not in (*model.species, "m")]
    for quantity, grid in (("mean", ()), ("variance", ()), ("spectrum", (0.7,))):
        form = getattr(forms, quantity)("X")
        symbols = {symbol.name: symbol for symbol in form.free_symbols}
        at = model.parameters | {"Omega": 30, "omega": 0.7}
        want = [
            float(form.diff(symbols.get(x, sympy.Dummy())).subs({s: at[k] for k, s in symbols.items()}))
            for x in (*names, "Omega")
        ]
        assert_close(
            getattr(model, quantity)(*grid, "X", size=30, wrt=[*names, "size"]), want, 1e-3 * max(map(abs, want)), 1e-11
        )


@pytest.mark.parametrize("quantity", GRIDS)
@pytest.mark.parametrize(
    "how", [{"terms": True, "units": "molecules", "species": ["P", "N", "T"]}, {"species": ["glow", "N"]}]
)
def test_every_kind_of_parameter(quantity, how):
    method = functools.partial(getattr(cell(), quantity), *GRIDS[quantity])
    names = [name for name in cell().parameters if name != "T"]
    values = {name: cell().parameters[name] for name in names} | {"size": 40}
    got = assert_matches_differences(method, values, list(values), **how)
    assert not got[..., names.index("P")].any()
    if quantity == "spectrum":  # without the burst, the program runs backward
        assert_matches_differences(method, values, [name for name in values if name != "b"], **how)
    assert_matches_differences(method, {"T": 1.6, "size": 40}, ["T"], **how)


def test_a_value_that_is_set_no_longer_follows_its_formula():
    assert cell().mean("P", size=40, wrt="share") > 0
    assert cell().mean("P", size=40, wrt="share", params={"T": 1.6}) == 0


def test_higher_cumulants():
    values, three = {"b": 2.2, "K": 2.0, "nucleus": 0.5, "gain": 3.0, "size": 40}, ["P", "glow", "N"]
    for method in (
        functools.partial(cell().cumulant, three, [[0, 0.4, 0.1], [0, 0, 0]]),
        functools.partial(cell().cumulant, ["glow"]),
        functools.partial(cell().polyspectrum, [[0.3, 1], [2, -0.5]], three),
    ):
        assert_matches_differences(method, values, list(values), order=1, terms=True)


@pytest.mark.parametrize("rates", [(1, 1, 1), (1, 2, 3), (1, 1, 2)], ids=["defective", "resonant", "both"])
def test_at_equal_and_resonant_eigenvalues(rates):
    model = chain()
    values = dict(zip(("d1", "d2", "d3"), map(float, rates), strict=True)) | {"s": 2.0, "size": 50}
    for quantity, grid in GRIDS.items():
        assert_matches_differences(functools.partial(getattr(model, quantity), *grid), values, list(values), terms=True)


@functools.cache
def chain():
    return quick(
        "=> A; s\nA => ; d1*A\n=> B; A^2\nB => ; d2*B\n=> C; A*B/(1+B)\nC => ; d3*C\nC => C + D; C\nD => ; 5*D\n"
        "s = 2; d1 = 1; d2 = 1; d3 = 1; A = 1; B = 1; C = 1; D = 0"
    )


@pytest.mark.parametrize("quantity", ["mean", "variance"])
def test_scaling_all_rates_together_changes_nothing(quantity):
    rates = ["k_in", "k_out", "v", "g", "d"]
    parts = getattr(cell(), quantity)(size=20, terms=True, wrt=rates) * [cell().parameters[name] for name in rates]
    assert abs(parts[0]).max() > 0.01
    assert_close(parts.sum(-1), np.zeros(parts.shape[:-1]), abs(parts).max(axis=(1, 2))[:, None], 1e-12)


ZEROS = """
=> b M; k
M => ; M
M => M + P; 3 * M
2 P => D; 0.1 * P^2
P => ; 0.5 * P
D => ; D
=> S; 2
S => ; S + leak * S^2
S + E => C; S * E
C => E; 2 * C
S + I => 2 I; beta * S * I
I => ; I
k = 0; b = 2; leak = 0; beta = 1; M = 0; P = 0; D = 0; S = 1; E = 0; C = 0; I = 0
"""


@functools.cache
def zeros():
    return quick(ZEROS, bursts={"b": "geometric"})


@pytest.mark.filterwarnings("ignore::kampen.ModelWarning", "ignore::kampen.AccuracyWarning")
@pytest.mark.parametrize(("name", "others"), [("k", {}), ("leak", {}), ("E", {}), ("b", {"k": 1.0}), ("beta", {})])
def test_at_a_parameter_of_zero(name, others):
    """Most of these bring to life a species that is absent."""
    steps = 1e-4 * np.arange(6)
    weights = np.array([-137 / 60, 5, -5, 10 / 3, -5 / 4, 1 / 5]) / 1e-4
    for quantity, grid in GRIDS.items():
        method = functools.partial(getattr(zeros(), quantity), *grid, size=10)
        want = np.tensordot(weights, method(params=others | {name: steps}), 1)
        assert_close(method(params=others | {name: 0}, wrt=name), want, 1, 1e-8)
        assert name == "beta" or abs(want).max() > 0.01


@pytest.mark.filterwarnings("ignore::kampen.ModelWarning")
def test_an_unstable_absence_has_no_derivative():
    with pytest.raises(kampen.ArgumentError, match=r"no derivative with respect to I, since it brings in I\b"):
        zeros().mean("S", wrt=["k", "I"], size=100)
    assert_close(zeros().mean("S", wrt="I", size=100, params={"beta": 0.1}), 0, 1, 1e-14)


def test_what_has_no_derivative_is_refused_by_name():
    model = quick(
        "=> m X; piecewise(2, on > 0, 1) + sqrt(q) + floor(f)\nX => ; d * X\n"
        "m = 2; on = 0; q = 0; f = 1.5; d = 1; X = 0",
        fixed=["d"],
    )
    for name, values, cause in (
        ("d", {}, "d was fixed"),
        ("m", {}, "respect to m, since it is a stoichiometry"),
        ("on", {}, "respect to on, since the law of reaction _J0 has a kink"),
        ("q", {}, "respect to q, .* infinite slope"),
        ("f", {"f": [1.5, 2.0]}, r"parameter set 1 \(f=2\): there is no derivative with respect to f"),
        ("onn", {}, "unknown parameter 'onn'; did you mean on"),
    ):
        with pytest.raises(kampen.ArgumentError, match=cause):
            model.mean(wrt=["X", name], params=values)
    assert_close(model.mean("X", wrt=["on", "q", "f"], params={"on": 1, "q": 4}), [0, 0.5, 0])
    kept = model.mean("X", wrt="f", params={"f": [1.5, 2.0]}, on_error="nan")
    assert kept[0] == 0 and np.isnan(kept[1])
    with pytest.raises(kampen.ArgumentError, match="no derivative"):
        model.accuracy(wrt="q")
    with pytest.raises(kampen.ArgumentError, match="wrt must be a name or a list"):
        model.mean(wrt=3)


def test_shapes_batches_and_threads():
    model, b = example("brusselator"), np.linspace(1, 2, 22).reshape(2, 11)
    how = {"size": 50, "terms": True, "wrt": ["a", "b", "a"]}
    whole = model.correlation(TAU.reshape(2, 2), params={"b": b}, threads=2, **how)
    assert whole.shape == (2, 2, 11, 2, 2, 2, 2, 3)
    assert_close(whole[:, 1, 4, 0, 0, 0, 1], model.correlation(TAU[1], "X", params={"b": b[1, 4]}, **how), 0, 1e-10)
    assert_close(model.mean("X", wrt="k0", size=50), model.mean(wrt=["k0"], size=50)[0, 0])
    assert model.spectrum(OMEGA, wrt=[]).shape == (2, 5, 0)
    with pytest.raises(kampen.SteadyStateError, match=r"oscillate|not stable"):
        model.mean(params={"b": [2, 20]}, wrt="a")
    with pytest.warns(kampen.AccuracyWarning, match="broken down"):
        model.spectrum(OMEGA, size=0.1, wrt="a")


def test_the_part_is_built_on_first_use_and_kept(monkeypatch, tmp_path):
    model = example("dimerization", order=0)
    assert b"parts/gradient" not in pickle.dumps(model)
    want = model.variance(wrt="k_in")
    model.save(tmp_path / "saved.kampen")
    monkeypatch.setenv("CC", "no-such-compiler")
    assert_close(kampen.load(tmp_path / "saved.kampen").variance(wrt="k_in"), want, 0, 1e-15)


def test_models_from_earlier_releases():
    with pytest.raises(kampen.ModelError, match="to take gradients, compile it again"):
        kampen.load(ROOT / "tests" / "fixtures" / "brusselator-format-1.kampen").mean(wrt="a")
    model = kampen.load(ROOT / "tests" / "fixtures" / "bursts-format-2.kampen")
    assert_matches_differences(model.variance, {"b": model.parameters["b"], "size": 100}, ["b"])


@pytest.mark.parametrize("units", ["model", "molecules"])
@pytest.mark.parametrize("quantity", ["mean", "variance", "covariance"])
def test_the_lna_of_a_batch_takes_a_fast_path_that_agrees(quantity, units):
    """A single set takes the recursion. So does any along the mean of a burst."""
    method, rates = getattr(cell(), quantity), np.geomspace(0.01, 1e8, 11)
    names = [name for name in (*cell().parameters, "size") if name != "b"]
    values = np.array([(cell().parameters | {"size": 30})[name] for name in names])
    how = {"species": ["P", "T", "N"], "wrt": names, "size": 30, "order": 0, "units": units}
    batch = method(params={"k_out": rates}, **how)
    singles = np.array([method(params={"k_out": rate}, **how) for rate in rates])
    whole = abs(method(["P", "T", "N"], params={"k_out": rates}, size=30, order=0, units=units))[..., None]
    assert_close(batch * values, singles * values, whole, 1e-9)
    assert (batch[0] != singles[0]).any()
