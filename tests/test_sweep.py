"""Sweeps: what they measure, their files, and clusters."""

import csv
import os
import signal
import threading
import time

import numpy as np
import pytest
import xarray
from support import ROOT, assert_close, example, quick

import kampen

pytestmark = pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")


@pytest.fixture
def model():
    return example("brusselator")


def test_the_papers_points(model):
    x = kampen.sweep(model, sets={"a": [4.5, 7.5, 8], "b": [2, 3, 1]}, size=20).sel(species="X")
    assert x.peak_count.values.tolist() == [[0, 1], [0, 1], [0, 0]]
    np.testing.assert_allclose(x.peak_frequency.sel(order=1), [1.21, 1.06, np.nan], atol=0.005)
    assert x.kind.values.tolist() == ["focus", "node", "node"]


def test_a_grid_against_closed_forms(model):
    result = kampen.sweep(model, {"a": "0.53:8:31", "b": "0.5:5:29:log"}, size=20, chunk=100)
    a, b = (x.values for x in xarray.broadcast(result.a, result.b))
    is_stable = b < 1 + a
    assert ((result.status == "ok") == is_stable).all()
    assert set(result.status.values.flat) == {"ok", "unstable"}
    assert (result["mean"].isnull().all(["species", "order"]) == ~is_stable).all()
    assert ((result.kind == "focus") == is_stable & ((1 + a - b) ** 2 < 4 * a)).all()

    lna, a, b = result.sel(species="X", order=0), a[is_stable], b[is_stable]
    assert_close(lna.fano.values[is_stable], (1 + a + b) / (1 + a - b))
    assert_close(lna.cv.values[is_stable] ** 2, (1 + a + b) / (1 + a - b) / 20)
    # Where the derivative of (a² + (b + 1) z) / (a² + c z + z²) vanishes.
    c = (a - b) ** 2 + 1 - 2 * b
    has_peak = b + 1 > c
    assert (lna.peak_count.values[is_stable] == has_peak).all()
    a, b, c = a[has_peak], b[has_peak], c[has_peak]
    z = (np.sqrt(a**4 + (b + 1) * a**2 * (b + 1 - c)) - a**2) / (b + 1)
    height = (a**2 + (b + 1) * z) / (a**2 + c * z + z**2)
    assert_close(lna.peak_frequency.values[is_stable][has_peak], np.sqrt(z), 1, 1e-5)
    assert_close(lna.peak_height.values[is_stable][has_peak], height / 10)
    middle = (2 * (b + 1) / height - c) / 2
    low, high = (
        np.sqrt(np.maximum(middle + sign * np.sqrt(middle**2 - a**2 * (1 - 2 / height)), 0)) for sign in (-1, 1)
    )
    assert_close(lna.peak_quality.values[is_stable][has_peak], np.sqrt(z) / (high - low), tolerance=1e-3)


def test_peak_counts_against_a_fine_grid(model):
    """Near the Hopf line the correction adds a second harmonic."""
    a = np.random.default_rng(0).uniform(0.5, 6, 300)
    sets = {"a": a, "b": (1 + a) * (1 - np.geomspace(0.005, 0.6, 300))}
    values = model.spectrum(np.linspace(0, 12, 20_000), "X", params=sets, size=200)
    count = ((values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] > np.maximum(values[:, 2:], 0))).sum(axis=1)
    result = kampen.sweep(model, sets=sets, size=200).sel(species="X", order=1)
    is_meaningful = result.correction.values < 10
    assert set(count[is_meaningful]) >= {1, 2}
    assert (result.peak_count.values == count)[is_meaningful].all()


def test_sizes_spectra_and_the_last_correction(model):
    result = kampen.sweep(model, {"size": [50, 100]}, params={"b": 1}, omega=[0, 1], species="Y", units="molecules")
    how = {"params": {"b": 1}, "size": [50, 100], "units": "molecules"}
    assert_close(result.spectrum.sel(species="Y", order=1).values, model.spectrum([0, 1], "Y", **how))
    assert_close(result.variance.sel(species="Y", order=1).values, model.covariance("Y", **how))
    mean = model.mean("Y", terms=True, **how)
    assert (result.correction.values[:, 0] >= mean[1] / mean[0]).all()
    assert_close(result.correction.values[0], 2 * result.correction.values[1])


def test_nothing_stable_and_awkward_names(model):
    assert kampen.sweep(model, {"b": [8, 9]}, omega=[1]).status.values.tolist() == ["unstable"] * 2
    odd = quick("=> X; order * size\nX => ; X\nX = 0; order = 1; size = 1")
    result = kampen.sweep(odd, {"order": [0, 2], "size": [3], "Ω": [10]})
    assert result["mean"].dims == ("order (parameter)", "size (parameter)", "size", "species", "order")
    assert result["mean"].sel(order=1).values.ravel().tolist() == [0, 6]
    assert result.note.values.ravel().tolist() == ["extinct", ""]


def test_files(model, tmp_path):
    for name in ("map.nc", "map.csv"):
        result = kampen.sweep(model, {"a": [2, 4], "b": [1, 2, 4]}, size=20, omega=[0.5], output=tmp_path / name)
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "map.nc"), result)
    with (tmp_path / "map.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 24
    for row in rows:
        point = result.sel(a=float(row["a"]), b=float(row["b"]), species=row["species"], order=int(row["order"]))
        assert (row["status"], row["size"]) == (point.status, "20.0")
        np.testing.assert_equal(
            [float(row[key] or "nan") for key in ("fano", "spectrum(0.5)")], [point.fano.item(), point.spectrum.item()]
        )


@pytest.mark.parametrize("how", ["vary", "sets"])
@pytest.mark.filterwarnings("error")
def test_a_parameter_named_like_a_variable_survives_netcdf(tmp_path, how):
    model = quick("=> X; 1\nX => ; decay_rate * X\ndecay_rate = 1; X = 0")
    result = kampen.sweep(model, output=tmp_path / "map.nc", **{how: {"decay_rate": [2, 4]}})
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "map.nc"), result)
    assert result["decay_rate (parameter)"].values.tolist() == [2, 4]
    assert any(x.values.tolist() == [2, 4] for x in result["mean"].coords.values())


def test_format_1_still_opens(model):
    """The fixture was saved by the first release. Never save it again."""
    stored = xarray.load_dataset(ROOT / "tests" / "fixtures" / "sweep-format-1.nc")
    fresh = kampen.sweep(model, {"a": [2, 4.5], "b": [2, 4]}, size=20)
    assert stored.attrs["kampen_sweep_format"] == 1
    assert (stored.status == fresh.status).all()
    xarray.testing.assert_allclose(
        stored[["mean", "fano", "peak_frequency"]], fresh[["mean", "fano", "peak_frequency"]], rtol=1e-4
    )


@pytest.mark.parametrize(
    "content",
    [
        b"a,b\n4.5,2\n7.5,0.25\n",
        b"# two sets\na,remark,b\n4.5,a focus,2\n7.5,,0.25\n",
        b"\xef\xbb\xbfa;b\r\n4,5;2\r\n;\r\n\r\n7,5;2,5E-01\r\n",
        b'sep=,\nMy sets,,\n"a", "b",\n"4,5",2,\n"7,5","0,25",\n',
        "a\tb\n4,5\t2\n7,5\t0,25".encode("utf-16"),
    ],
)
def test_tables_as_spreadsheets_save_them(model, tmp_path, content):
    (tmp_path / "sets.csv").write_bytes(content)
    result = kampen.sweep(model, sets=tmp_path / "sets.csv")
    assert (result.a.values.tolist(), result.b.values.tolist()) == ([4.5, 7.5], [2, 0.25])


def test_one_column_with_decimal_commas(model, tmp_path):
    (tmp_path / "sets.csv").write_text("a\n4,5\n7\n")
    assert kampen.sweep(model, sets=tmp_path / "sets.csv").a.values.tolist() == [4.5, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,bb\n1,2", "did you mean b"),
        ("a,b\n1,2\n3,", "line 3: b is empty"),
        ("a,b\n1,5,2", "line 2.*decimal commas"),
        ("a;b\n1.234,5;2", "thousands"),
        ("a;b\n1.234;2,5", "one decimal mark"),
        ('a,b\n"1,234",2', "decimals or thousands"),
        ("a,b\n1,2\n#DIV/0!,2", "line 3: a is '#DIV/0!'"),
        ("a,a\n1,2", "two columns"),
        ("1,2\n3,4", "unknown parameter"),
        ("a,b\n", "no parameter sets"),
        ("", "empty"),
    ],
)
def test_bad_tables(model, tmp_path, content, message):
    (tmp_path / "sets.csv").write_text(content)
    with pytest.raises(kampen.ArgumentError, match=message):
        kampen.sweep(model, sets=tmp_path / "sets.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to sweep"),
        ({"vary": {"a": "1:2"}}, "START:STOP:COUNT"),
        ({"vary": {"a": "0:2:5:log"}}, "cannot reach"),
        ({"vary": {"a": [1]}, "params": {"a": 2}}, "twice"),
        ({"vary": {"size": [1, -1]}}, "positive"),
        ({"sets": {"a": [1], "b": [1, 2]}}, "the others have 1"),
        ({"vary": {"a": "1:2:1000000", "b": "1:2:1000000"}}, "GiB"),
        ({"vary": {"a": [1]}, "output": "map.xlsx"}, "NetCDF"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(kampen.ArgumentError, match=message):
        kampen.sweep(model, **arguments)


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(model, empty_cache, tmp_path):
    distributed = pytest.importorskip("distributed")
    from kampen.cli.main import main

    how = {"vary": {"a": "0.5:8:60", "b": "0.5:5:60"}, "size": 20, "chunk": 20}
    local, killed = kampen.sweep(model, **how), []
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):

        def kill_a_worker_midway(pid):
            while cluster.scheduler.n_tasks < 40 and not is_done.is_set():
                time.sleep(0.002)
            os.kill(pid, signal.SIGKILL)
            killed.append(cluster.scheduler.n_tasks)

        is_done = threading.Event()
        killer = threading.Thread(target=kill_a_worker_midway, args=client.run(os.getpid).popitem()[1:])
        killer.start()
        try:
            remote = kampen.sweep(model, client=client, **how)
        finally:
            is_done.set()
            killer.join()
        xarray.testing.assert_identical(remote, local)
        assert 40 <= killed[0] < 170

        model.save(saved := tmp_path / "model.kampen")
        assert (
            main(
                [
                    "sweep",
                    str(saved),
                    "--vary",
                    "a=0.5:8:60",
                    "--vary",
                    "b=0.5:5:60",
                    "--size",
                    "20",
                    "--scheduler",
                    cluster.scheduler_address,
                    "-o",
                    str(tmp_path / "map.nc"),
                ]
            )
            == 0
        )
        xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "map.nc"), local)
    assert not empty_cache.exists()
