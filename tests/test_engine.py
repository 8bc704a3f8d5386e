"""The C engine's modules, on their own."""

import ctypes
import re

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from support import BRUSSELATOR, ROOT, assert_close, quick, run

import kampen
from kampen.compiler.emit.engine import STAGES
from kampen.compiler.emit.radau import radau_header
from kampen.runtime.model import core_of

NUMERICS = ROOT / "templates" / "numerics"
STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror")


@pytest.mark.parametrize("stage", STAGES)
def test_each_file_compiles_alone_and_includes_no_later_stage(stage):
    files = sorted((NUMERICS / stage).iterdir())
    run("cc", *STRICT, "-fsyntax-only", "-include", "stddef.h", "-x", "c", *files)
    included = {name for file in files for name in re.findall(r'#include "\.\./(\w+)/', file.read_text())}
    assert included <= set(STAGES[: STAGES.index(stage)])


def test_the_radau_table_is_its_generators(checked_in):
    checked_in(NUMERICS / "expansion" / "radau.h", radau_header())


def test_a_small_models_own_c_is_as_checked_in(checked_in, tmp_path):
    kampen.export(BRUSSELATOR, tmp_path, name="brusselator", fixed=["k0", "k1"])
    own = re.search(r"(?s)/\* =+ This network =+ \*/\n\n(.*?)\n/\* =+ Engine", (tmp_path / "brusselator.c").read_text())
    checked_in(ROOT / "tests" / "expected" / "brusselator.c", own[1])


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    """Calls a function of engine_calls.c, which works in place on its arrays."""
    folder = tmp_path_factory.mktemp("engine")
    kampen.export(BRUSSELATOR, folder, name="brusselator")
    library = folder / "calls.so"
    run(
        "cc", *STRICT, "-O1", "-shared", "-fPIC", f"-I{folder}", ROOT / "tests" / "engine_calls.c", "-lm", "-o", library
    )

    def call(name, *arguments):
        convert = {int: ctypes.c_int, float: ctypes.c_double, np.ndarray: lambda x: ctypes.c_void_p(x.ctypes.data)}
        return getattr(ctypes.CDLL(str(library)), f"call_{name}")(*(convert[type(x)](x) for x in arguments))

    return call


def stable_matrix(n):
    matrix = np.random.default_rng(n).normal(size=(n, n))
    return matrix - (np.linalg.eigvals(matrix).real.max() + 0.3) * np.eye(n)


SIZES = [1, 2, 3, 4, 7, 8, 9, 17, 33]


@pytest.mark.parametrize("n", SIZES)
def test_products_and_inverses(engine, n):
    generator = np.random.default_rng(n)
    for columns in (1, 2, 3, 5, 8, 15, 16, 21):
        a, b, product = (
            generator.normal(size=(n, n + 2)),
            generator.normal(size=(n + 2, columns)),
            np.empty((n, columns)),
        )
        engine("multiply", n, n + 2, columns, a, b, product)
        assert_close(product, a @ b, 1, 1e-13)
    a, inverse = generator.normal(size=(n, n)), np.empty((n, n))
    assert engine("invert", n, a.copy(), inverse)
    assert_close(inverse, scipy.linalg.inv(a), abs(inverse).max(), 1e-11)
    assert not engine("invert", n, np.zeros((n, n)), inverse)


@pytest.mark.parametrize("n", SIZES)
def test_schur_form(engine, n):
    for a in (stable_matrix(n), np.roll(np.eye(n), 1, axis=0)):  # the second stalls the plain iteration
        form, rotation, eigenvalues = a.copy(), np.empty((n, n)), np.empty(n, complex)
        assert engine("schur", n, form, rotation, eigenvalues)
        assert_close(rotation.T @ form @ rotation, a, abs(a).max(), 1e-13)
        assert_close(rotation @ rotation.T, np.eye(n), 1, 1e-13)
        assert not np.tril(form, -2).any()
        assert abs(eigenvalues[:, None] - scipy.linalg.eigvals(a)).min(axis=0).max() < 1e-11


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("is_diagonal", [0, 1])
def test_kronecker_solves(engine, n, is_diagonal):
    a, source = stable_matrix(n), np.random.default_rng(0).normal(size=(n, n))
    real, shifted = source.copy(), source.astype(complex)
    assert engine("kronecker", n, is_diagonal, a, real, 0.7, shifted)
    assert_close(real, scipy.linalg.solve_continuous_lyapunov(a, -source), abs(real).max(), 1e-11)
    assert_close(shifted, scipy.linalg.solve_sylvester(0.7j * np.eye(n) - a, -a.T + 0j, source), abs(real).max(), 1e-11)


@pytest.mark.parametrize("n", SIZES)
def test_packed_lyapunov_equation_and_its_bounds_on_damping(engine, n):
    a, root, bounds = stable_matrix(n), np.random.default_rng(1).normal(size=(n, n + 3)), np.empty(2)
    x, eigenvalues = root @ root.T, np.linalg.eigvals(a)
    assert engine("packed_lyapunov", n, a, x, bounds)
    assert_close(x, scipy.linalg.solve_continuous_lyapunov(a, -root @ root.T), abs(x).max(), 1e-12)
    damping = (-eigenvalues.real / abs(eigenvalues)).min()
    assert (damping / 100 < bounds).all() and (bounds <= damping * (1 + 1e-12)).all()
    assert not engine("packed_lyapunov", n, a + 0.31 * np.eye(n), x, bounds)


def brusselator_at(time, a, b):
    def drift(_, x):
        return [1 - x[0] - b * x[0] + a * x[0] ** 2 * x[1], b * x[0] - a * x[0] ** 2 * x[1]]

    return scipy.integrate.solve_ivp(drift, (0, time), [1, 1], "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]


def test_the_rosenbrock_method_has_order_four(engine):
    errors = []
    for steps in (40, 80, 160):
        engine("fixed_steps", 4.5, 2.0, 1.0, steps, x := np.empty(2))
        errors.append(abs(x - brusselator_at(1, 4.5, 2)).max())
    assert all(3.6 < order < 4.5 for order in -np.diff(np.log2(errors)))


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8])
def test_a_trajectory_on_a_cycle_keeps_within_its_own_estimate(engine, tolerance):
    engine("trajectory", 1.0, 4.0, tolerance, 20.0, x := np.empty(2), time_and_error := np.empty(2))
    time, estimate = time_and_error
    assert abs(x / brusselator_at(time, 1, 4) - 1).max() < estimate < 1e4 * tolerance


def test_collocation_gives_the_matrix_exponential():
    rates = np.array([[-300.0, 0, 2], [300, -1, 0], [0, 0.5, -2]])
    model = quick("=> A; 5\nA => B; 300 * A\nB => C; B / 2\nB => ; B / 2\nC => A; 2 * C\nA = 1; B = 1; C = 1")
    lags = [0.001, 0.3, 9.0]
    want = np.stack([scipy.linalg.expm(rates * lag) @ model.covariance() for lag in lags], axis=-1)
    assert_close(model.correlation(lags), want, abs(want).max(), 1e-12)


PACKED = {
    "conserved": "E + S -> C; 3 * E * S - 2 * C\nC => E; k * C\n=> S; 1\nE = 2; C = 0; S = 1; k = 1",
    "never present": "=> A; k\n2 A => ; A^2\nA + V => 2 V; A * V\nV => ; V\nA = 1; V = 0; k = 1",
    "piling up": "=> A; k / (1 + B)\nA => B; A\nB => W; B * A\nA = 0; B = 0; W = 0; k = 1",
    "stiff": "=> A; k\n2 A -> D; 1e5 * A^2 - 2e5 * D\nD => ; D\nA => ; A / (1 + A)\nA = 0; D = 0; k = 1",
    "linear": "".join(f"X{i} -> X{i + 1}; k * X{i} - X{i + 1}\nX{i + 1} = 0\n" for i in range(9)) + "X0 = 4; k = 1",
}


@pytest.mark.parametrize("name", PACKED)
def test_packs_agree_with_single_sets_and_no_set_depends_on_its_neighbours(name):
    core, values = core_of(quick(PACKED[name])), np.array([0.7, 1, np.nan, 1.3, 2, 3, 0.9, 5, 1.1, 0.8, 4])
    packed, outcomes = core.quietly("covariance", None, params={"k": values}, order=0)
    request = core.request(None, 0, False, "model")
    for k, value in enumerate(values):
        alone = core.quietly("covariance", None, params={"k": values[k : k + 1]}, order=0)[0][0]
        np.testing.assert_array_equal(alone, packed[k])
        with core.kernel.prepared({core.parameters.ids.index("k"): value}) as (workspace, status):
            core.kernel.function("covariance")(
                workspace, request.pointer, core.kernel.ffi.from_buffer("double[]", alone)
            )
            assert [status, core.kernel.function("notes")(workspace)] == list(outcomes[:, k])
        np.testing.assert_allclose(packed[k], alone, 1e-9, 1e-12)
    assert np.count_nonzero(outcomes[0]) == 1


def test_known_steady_states_are_used_in_place_of_the_search():
    core = core_of(quick("=> X; 6 + 6 * X^2\nX => ; 11 * X + X^3\nX = 0.5", propensities="literal"))
    low = core.steady_states(size=[1.0, 1.0, 1.0])[0]
    states = np.array([low[0], [3.0], [np.nan]])
    assert_close(core.quietly("eigenvalues", [], size=[1.0] * 3, states=states)[0], np.full((3, 1), -2.0))
    assert_close(core.quietly("mean", None, size=[1.0] * 3, order=0, states=states)[0], [[1.0], [3.0], [1.0]])
