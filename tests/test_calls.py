"""Shapes, arguments, warnings and threads."""

import _thread
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BRUSSELATOR, assert_close, example, quick, run_python

import kampen
from kampen.runtime.diagnosis import is_ignored


@pytest.fixture
def model():
    return example("brusselator", order=2, points=3)


def test_shapes(model):
    how, grid = {"params": {"a": np.linspace(4, 5, 3)[:, None]}, "size": [500, 600, 700, 800]}, np.arange(5)
    assert model.mean(**how).shape == (3, 4, 2)
    assert model.covariance("X", **how).shape == (3, 4)
    assert model.spectrum(grid, ["Y"], terms=True, **how).shape == (3, 3, 4, 1, 5)
    assert model.cross_spectrum(grid, **how).shape == model.correlation(grid, **how).shape == (3, 4, 2, 2, 5)
    assert model.cumulant(["X", "Y", "X"], **how).shape == (3, 4)
    assert model.cumulant(["X", "Y", "X"], np.zeros((7, 3)), **how).shape == (3, 4, 7)
    assert model.polyspectrum(np.zeros((7, 2)), ["X", "Y", "X"], **how).shape == (3, 4, 7)
    assert model.spectrum(1.0, "X", size=500).shape == model.correlation(1.0, "X", size=500).shape == ()
    assert_close(model.spectrum(grid, terms=True, **how).sum(axis=0), model.spectrum(grid, **how), tolerance=1e-14)
    assert_close(model.mean(**how)[2, 1], model.mean(params={"a": 5}, size=600), tolerance=1e-15)


def test_empty_arrays(model):
    assert model.spectrum([]).shape == (2, 0)
    assert model.correlation([]).shape == (2, 2, 0)
    assert model.covariance([]).shape == (0, 0)
    assert model.mean(params={"a": []}).shape == (0, 2)
    assert model.polyspectrum([], ["X"] * 3).shape == (0,)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.float32,
        np.int8,
        lambda x: np.repeat(x, 3)[::3],
        lambda x: x.astype(">f8"),
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: np.frombuffer(b"." + x.tobytes(), offset=1),
    ],
)
def test_any_kind_of_array(model, convert):
    values = np.array([4.0, 6, 5])
    want = model.spectrum(values, params={"a": values}, size=100 + values)
    assert (model.spectrum(convert(values), params={"a": convert(values)}, size=convert(100 + values)) == want).all()


@pytest.mark.parametrize(
    "options", [{}, {"method": "eigen"}, {"order": 2, "points": 3}], ids=["rational", "eigen", "general"]
)
def test_every_simd_remainder(options):
    """Against one set and one frequency at a time. From about 30 frequencies on, eigen takes partial fractions."""
    model, omega, b = example("brusselator", **options), np.linspace(0, 5, 50), np.linspace(1, 2, 17)
    singly = np.array([[model.spectrum(w, params={"b": x}, size=200) for w in omega] for x in b]).swapaxes(1, 2)
    for count in range(1, 50):
        sets = 1 + count % 17
        assert_close(
            model.spectrum(omega[:count], params={"b": b[:sets]}, size=200), singly[:sets, :, :count], tolerance=1e-12
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {"k_0": 1}}, "unknown parameter 'k_0'; did you mean k0"),
        ({"species": "x"}, "unknown species 'x'; did you mean X"),
        ({"species": [0]}, "list of names"),
        ({"params": {"a": np.nan}}, "a must be finite"),
        ({"params": {"a": [1, np.inf]}}, "a must be finite"),
        ({"params": {"a": "4"}}, "real numbers"),
        ({"params": {"a": None}}, "real numbers"),
        ({"params": {"a": [[1], [2, 3]]}}, "real numbers"),
        ({"params": {"X": -1}}, "initial value of X"),
        ({"params": [1]}, "must map"),
        ({"params": {"a": [4, 5], "b": [1, 2, 3]}}, r"a \(2,\), b \(3,\)"),
        ({"params": {"a": np.ones((10**6, 1)), "b": np.ones(10**6)}}, "GiB"),
        *(
            ({"size": size, "on_error": "nan"}, "size must be positive and finite")
            for size in (0, -1.0, np.nan, np.inf, [1, -1])
        ),
        ({"omega": [1, np.nan], "on_error": "nan"}, "must be finite"),
        ({"omega": [1j]}, "real numbers"),
        ({"omega": np.ma.masked_equal([1.0, 2], 2)}, "masked"),
        ({"order": 3}, "compiled order 2"),
        ({"order": 0.5}, "whole number"),
        ({"units": "moles"}, "units must be"),
        ({"on_error": "ignore"}, "on_error must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(kampen.ArgumentError, match=message):
        model.spectrum(**{"omega": [1.0], **arguments})


def test_bad_joint_requests(model):
    with pytest.raises(kampen.ArgumentError, match="points=4"):
        model.cumulant(["X"] * 4)
    with pytest.raises(kampen.ArgumentError, match="rows of 2"):
        model.polyspectrum(np.zeros((4, 3)), ["X"] * 3)
    with pytest.raises(TypeError, match="params="):
        model.mean(a=3)


def test_an_overflow_is_an_error(model):
    with pytest.raises(kampen.Error, match="overflow"):
        model.spectrum([1.0], size=1e-200)


def test_fixed_parameters(model):
    fixed = quick(BRUSSELATOR, fixed=["a", "X"])
    assert set(fixed.parameters) == {"k0", "k1", "b", "Y"}
    assert_close(fixed.spectrum([1.0], size=100), model.spectrum([1.0], size=100, order=1))
    with pytest.raises(kampen.ArgumentError, match="a was fixed"):
        fixed.mean(params={"a": 1})
    with pytest.raises(kampen.ArgumentError, match="use params"):
        kampen.compile(BRUSSELATOR, fixed={"a": 3})
    with pytest.raises(kampen.ArgumentError, match="did you mean k0"):
        kampen.compile(BRUSSELATOR, fixed=["k00"])


@pytest.mark.parametrize("method", ["auto", "eigen"])
def test_a_breakdown_gets_a_warning(method):
    model, how = example("brusselator", method=method), {"params": {"a": 2, "b": 2.8}, "size": 20}
    with pytest.warns(kampen.AccuracyWarning, match="size 20") as caught:
        assert model.spectrum(np.linspace(0, 4, 200), "X", **how).min() < 0
    assert caught[0].filename == __file__
    for call in (
        model.covariance,
        model.mean,
        lambda **k: model.correlation([1.0], **k),
        lambda **k: model.cross_spectrum([1.4], **k),
    ):
        with pytest.warns(kampen.AccuracyWarning):
            call(params=how["params"], size=2)
    assert model.spectrum(np.linspace(0, 4, 200), "X", order=0, **how).min() > 0


@pytest.mark.parametrize("name", ["brusselator", "autorepression"])
def test_threads_and_order_change_nothing(name):
    model, omega = example(name, order=2, points=3), np.linspace(0, 4, 50)
    key = "a" if name == "brusselator" else "v"
    values = model.parameters[key] * np.linspace(0.9, 1.1, 3001)

    def spectra(values, threads=1):
        return model.spectrum(omega, params={key: values}, size=500, order=1, threads=threads)

    alone = spectra(values)
    assert (spectra(values, 3) == alone).all()
    assert (spectra(values[::-1]) == alone[::-1]).all()
    with ThreadPoolExecutor(4) as pool:
        assert (np.array(list(pool.map(spectra, values))) == alone).all()


def test_ctrl_c_stops_a_batch_that_would_take_hours(model):
    before = threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        model.correlation([3e4], params={"b": np.full(50_000, 5.499)}, threads=2)
    timer.join()
    assert threading.active_count() == before
    assert model.mean("X", size=100) == pytest.approx(1)


def test_importing_and_a_cached_model_load_nothing_heavy():
    example("brusselator")
    code = f"import sys, kampen; kampen.compile({str(BRUSSELATOR)!r}).spectrum([1.0], size=100); print(*sys.modules)"
    assert not {"sympy", "libsbml", "antimony", "matplotlib", "scipy", "jinja2"} & set(run_python(code).split())


def test_a_breakdown_is_told_unless_every_such_warning_is_ignored(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("ignore", "as NumPy adds on import")
        assert is_ignored(kampen.AccuracyWarning)
    for filtered, told in (({}, 0), ({"message": "something else"}, 1), ({"module": "another"}, 1)):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", category=kampen.AccuracyWarning, **filtered)
            model.variance(size=1e-3)
        assert len(seen) == told
