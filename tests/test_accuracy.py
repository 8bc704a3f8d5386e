"""The estimated error, against the master equation, and how it is shown."""

import csv
import inspect
import json
import pickle
import pydoc
import re

import numpy as np
import pandas as pd
import pytest
import xarray
from exact import Dimerization
from support import BRUSSELATOR, EXAMPLES, ROOT, assert_close, example, quick

import kampen
from kampen.cli.main import main

FIRST_RELEASE = ROOT / "tests" / "fixtures" / "brusselator-format-1.kampen"


def printed(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return capsys.readouterr()


@pytest.mark.parametrize("order", [0, 1])
def test_the_estimate_is_the_true_error(order):
    """At a large size the next term is nearly all of the error."""
    model, omega, exact = example("dimerization", order=order), np.array([0, 2, 9.0]), Dimerization(150)
    estimate = model.accuracy("X", omega, size=150)
    assert_close(estimate.mean, abs(model.mean("X", size=150) / exact.mean - 1), tolerance=0.1)
    assert_close(estimate.variance, abs(model.variance("X", size=150) / exact.cumulant([0, 0]) - 1), tolerance=0.1)
    errors = model.spectrum(omega, "X", size=150) / exact.spectrum(omega) - 1
    assert_close(estimate.spectrum, np.sqrt((errors**2).mean()), tolerance=0.1)
    assert estimate.fallback is None


@pytest.mark.parametrize("name", ["activation", "repression", "titration"])
@pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")
def test_good_and_bad_results_are_told_apart(name):
    content = json.loads((ROOT / "tests" / "trust" / f"{name}.json").read_text())
    model, misjudged = quick(ROOT / "tests" / "trust" / f"{name}.ant"), 0
    for case in content["exact"]:
        how = {"species": content["species"], "params": case["params"], "size": case["size"], "units": "molecules"}
        estimate = model.accuracy(**how)
        got = [model.mean(**how), model.variance(**how)]
        actual = abs(np.array(got) / [case["mean"], case["variance"]] - 1).max()
        is_flagged = max(estimate.mean.max(), estimate.variance.max()) > 0.05
        misjudged += (actual > 0.1 and not is_flagged) or (actual < 0.01 and is_flagged)
    assert misjudged <= 3


def test_shapes_batches_and_failures():
    model, how = example("brusselator"), {"params": {"b": [[1], [9], [np.nan]]}, "size": [20, 40], "on_error": "nan"}
    estimate = model.accuracy(omega=[0.5, 1], **how)
    assert estimate.mean.shape == estimate.variance.shape == estimate.spectrum.shape == (3, 2, 2)
    assert np.isfinite(estimate.variance).all(axis=(1, 2)).tolist() == [True, False, False]
    assert_close(estimate.variance[0, 1, 0], model.accuracy("X", params={"b": 1}, size=40).variance)
    by_order = model.accuracy("X", size=1e4, terms=True)
    assert by_order.spectrum is None
    assert_close(by_order.variance[0], model.accuracy("X", size=1e4, order=0).variance)
    with pytest.raises(kampen.SteadyStateError):
        model.accuracy(params={"b": 9})
    assert not example("gene_expression").accuracy().variance.any()  # it is linear


def test_a_species_upstream_spoils_the_estimate_and_one_downstream_does_not():
    """A simulation gives X1 the variance 2.87 at this size, and the series 3.29; its next term is only 2% of that."""
    assert 0.1 < example("antithetic").accuracy("X1").variance < 0.3
    model = quick("=> X; 400\n2 X => ; X^2 / 100\n=> Y; X / 4000\n3 Y => ; 50 * Y^3\nY => ; Y\nX = 0; Y = 0")
    assert model.accuracy("Y").variance > 1
    assert model.accuracy("X").variance < 1e-3


def test_a_model_too_large_for_the_next_term():
    chain = "\n".join(f"X{i} => X{i + 1}; X{i} / (1 + X{i})\nX{i} = 0" for i in range(60))
    model = quick(f"=> X0; 0.5\n{chain}\nX60 => ; X60\nX60 = 0")
    with pytest.warns(kampen.AccuracyWarning, match="too costly for 61 species.*square of the last term"):
        estimate = model.accuracy("X0", size=20)
    lna, correction = model.variance("X0", size=20, terms=True)
    assert_close(estimate.variance, correction**2 / lna / (lna + correction))


def test_the_next_term_travels_with_a_saved_model(tmp_path, monkeypatch):
    example("brusselator").save(tmp_path / "model.kampen")
    loaded = kampen.load(tmp_path / "model.kampen")
    want, pickled = loaded.accuracy(size=30).variance, pickle.dumps(loaded)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert_close(pickle.loads(pickled).accuracy(size=30).variance, want)


def test_a_model_from_the_first_release(capsys):
    model = kampen.load(FIRST_RELEASE)
    assert_close(model.variance(size=30), example("brusselator").covariance(size=30).diagonal())
    assert_close(model.accuracy(size=300, order=0).mean, example("brusselator").accuracy(size=300, order=0).mean, 1e-9)
    with pytest.raises(kampen.ModelError, match="compile it again"):
        model.accuracy()
    assert "compile it again" in printed(capsys, "moments", FIRST_RELEASE, "--size", 30).err
    assert "compile it again" in kampen.sweep(model, {"b": [1]}, size=30).estimated_error.attrs["method"]


@pytest.mark.parametrize(
    ("name", "size", "species", "words"),
    [
        ("repressilator", 100, "p1", "variance of p1"),
        ("antithetic", 1, "Z2", "of Z2"),
        ("antithetic", 1, "X1", "fails for Z2"),
    ],
)
def test_the_command_line_warns_and_names_a_size_that_holds(capsys, name, size, species, words):
    command = ["moments", EXAMPLES / f"{name}.ant", "--species", species, "--size"]
    warning = printed(capsys, *command, size).err
    assert words in warning
    assert printed(capsys, *command, re.search(r"size of about ([\d.e+]+)", warning)[1]).err == ""


@pytest.mark.parametrize("command", ["spectrum", "correlation"])
def test_curves_come_with_their_estimate(capsys, command):
    out, err = printed(capsys, command, BRUSSELATOR, "--size", 12, "--species", "X")
    assert re.search(r"estimated error of order 1: X \d+%", out)
    assert "of X may be off" in err


def test_a_breakdown_names_the_species_and_a_size():
    model = example("brusselator")
    with pytest.warns(kampen.AccuracyWarning, match="at size 0.1.*mean of Y") as caught:
        model.mean(size=0.1)
    assert model.accuracy(size=float(str(caught[0].message).split()[-1])).mean.max() < 0.05
    with pytest.warns(kampen.AccuracyWarning, match="broken down at size 10.* of Y"):
        kampen.check(model, size=10, omega=[1.0])


def test_a_sweep_holds_the_estimate():
    model = example("brusselator")
    result, estimate = kampen.sweep(model, {"b": [1, 2]}, size=20), model.accuracy(params={"b": [1, 2]}, size=20)
    assert_close(result.estimated_error.values, np.maximum(estimate.mean, estimate.variance))


def test_choosing_a_size(capsys, tmp_path):
    path = ROOT / "tests" / "reports" / "femtolitres.ant"
    out = printed(capsys, "info", path).out
    assert "since the substance unit is 1e-06 mole × 1e-15 litre / litre" in out
    assert re.search(r"X .* 1e-06 mole / litre +1 +602.214", out)
    printed(capsys, "moments", BRUSSELATOR, "--size", "Y=100", "--units", "molecules", "-o", tmp_path / "out.csv")
    rows = {(row["quantity"], row["species"]): row for row in csv.DictReader((tmp_path / "out.csv").open())}
    assert_close([float(rows["mean", "Y"][key]) for key in ("order0", "size")], [100, 225])
    variance = float(rows["variance", "Y"]["order0"])
    assert_close([float(rows[name, "Y"]["order0"]) for name in ("fano", "cv")], [variance / 100, variance**0.5 / 100])
    assert (
        "no molecule numbers: the steady state is not stable"
        in printed(capsys, "info", BRUSSELATOR, "--set", "b=9").out
    )


def test_check_sees_a_resonance_far_above_the_slowest_rate():
    with pytest.warns(kampen.AccuracyWarning):
        report = kampen.check(example("measles"), size=0.002, species="I", events=1.2e8)
    resonance = example("measles").eigenvalues().imag.max()
    assert (abs(report.omega / resonance - 1) < 0.05).any()
    assert report.errors["spectrum"][0, 0] > 2


def test_check_names_a_budget_and_a_size_that_would_do():
    model, how = example("brusselator"), {"method": "simulation", "omega": [1.0]}
    with pytest.raises(kampen.ModelError, match="hopeless") as refusal:
        kampen.check(model, size=2000, events=1e6, **how)
    events, size = map(float, re.search(r"Raise it to (\S+) .*size of (\S+)", str(refusal.value)).groups())
    assert kampen.check(model, size=2000, events=events, **how).method == "simulation"
    assert kampen.check(model, size=size, events=1e6, **how).method == "simulation"


def test_check_takes_rules_and_shows_progress(capsys):
    model = quick("=> A; 3\nA => B; A\nB => ; B / 2\nA = 0; B = 0\ntotal := A + 2 * B + 1")
    report = kampen.check(model, species="total", progress=True)
    assert_close([report.exact["mean"][0], report.exact["variance"][0]], [16, 27])
    assert report.errors["spectrum"].max() < 1e-8
    assert "Master equation" in capsys.readouterr().err


def test_labels_reach_a_sweep(tmp_path):
    model = example("brusselator")
    (tmp_path / "sets.csv").write_text("cell line,a,status\nwild type,4.5,good\n=mutant,6,\n")
    result = kampen.sweep(model, sets=tmp_path / "sets.csv", size=50, output=tmp_path / "map.nc")
    assert result.cell_line.values.tolist() == ["wild type", "=mutant"]
    assert result.status_label.values.tolist() == ["good", ""]
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "map.nc"), result)
    frame = pd.DataFrame({"a": [4.5, 6], "who": ["me", "you"]}, index=["wild", "mutant"])
    result = kampen.sweep(model, sets=frame, size=50, output=tmp_path / "map.csv")
    assert (result.a.sel(set="mutant"), result.who.sel(set="mutant")) == (6, "you")
    assert "mutant" in (tmp_path / "map.csv").read_text()


@pytest.mark.parametrize(
    ("cell", "fault"), [("n/a", "missing value"), ("#DIV/0!", "spreadsheet's error"), ("4 mM", "units"), ("", "empty")]
)
def test_a_refused_cell_names_its_own_fault(tmp_path, cell, fault):
    (tmp_path / "sets.csv").write_text(f"a,b\n{cell},2")
    with pytest.raises(kampen.ArgumentError, match=fault) as refusal:
        kampen.sweep(example("brusselator"), sets=tmp_path / "sets.csv")
    assert "thousands" not in str(refusal.value)


def test_in_a_notebook():
    model = quick(kampen.Network("<b>bold").add_species("X").add_reaction("-> X", 3).add_reaction("X ->", "X"))
    report = kampen.check(model)
    for shown in (model, report, kampen.derive(BRUSSELATOR)):
        assert "<table>" in shown._repr_html_()
        assert "<b>bold" not in shown._repr_html_()
        assert len(repr(shown)) < 120
    assert report.plot()._repr_png_().startswith(b"\x89PNG")
    assert {"params", "size", "on_error"} < inspect.signature(model.mean).parameters.keys()
    assert "on_error:" in pydoc.render_doc(model.mean)
