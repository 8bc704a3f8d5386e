"""`fit`: its estimates, errors and warnings, its files, and its command."""

import csv
import functools
import json

import numpy as np
import pandas
import pytest
from support import assert_close, example, published, quick

import kampen
from kampen.cli.main import main

DECAY = "=> X; k * dose\nX => ; d * X\n=> Y; idle\nY => ; Y\nk = 50; d = 1; dose = 1; idle = 1; X = 0; Y = 0"
FREE = {"k": (1, 1000), "d": (0.05, 20)}


@functools.cache
def decay():
    return quick(DECAY)


@functools.cache
def traces(cells=40, points=60):
    return kampen.simulate(
        decay(), 0.3 * np.arange(points), cells=cells, start="steady", species=["X"], params={"k": 80}
    )


def likelihood(data=None, formula="X", **how):
    return kampen.Likelihood(decay(), traces() if data is None else data, observe={"X": formula}, **how)


@functools.cache
def fitted():
    return kampen.fit(likelihood(), FREE, starts=4)


def test_snapshots_against_the_closed_form_with_its_sandwich():
    """The counts are four times as variable as the model says, which the Hessian alone would not see."""
    counts = np.random.default_rng(0).negative_binomial(20, 0.25, 3000).astype(float)
    result = kampen.fit(likelihood({"X": counts}, cell=None), {"k": (1, 1000)}, starts=2)
    k = np.sqrt(0.25 + np.mean(counts**2)) - 0.5
    scores, curvature = (counts**2 - k**2 - k) / (2 * k**2), np.sum(counts**2 / k**3 - 0.5 / k**2)
    assert_close(result.estimates["k"], k, 0, 1e-6)
    assert_close(result.errors["k"], np.sqrt(np.sum(scores**2) * 3000 / 2999) / curvature, 0, 1e-4)
    assert result.errors["k"] > 1.8 / np.sqrt(curvature)
    assert result.aic == 2 - 2 * result.log_likelihood and result.agreed == 2
    assert len(result.plot().axes) == 3


def test_traces_give_the_truth_within_their_errors():
    result = fitted()
    for name, truth in (("k", 80), ("d", 1)):
        low, high = result.intervals[name]
        assert low < truth < high and 0.02 < result.errors[name] / truth < 0.1
    assert result.correlation[0, 1] > 0.98 and result.log_likelihood == pytest.approx(
        likelihood()(result.params), abs=1e-8
    )
    assert abs(likelihood()(result.estimates, wrt=list(FREE)) * list(result.errors.values())).max() < 0.02
    assert "4 of 4 starts agreed" in str(result) and "95% interval" in str(result)
    assert kampen.fit(likelihood(), FREE, starts=4, threads=1).estimates == result.estimates


def test_one_long_trace_takes_blocks_in_time():
    with pytest.warns(kampen.FitWarning, match="only 1 cell, the standard errors come from blocks"):
        result = kampen.fit(likelihood(traces(1, 2400)), FREE, starts=2)
    assert 0.6 < result.errors["d"] / fitted().errors["d"] < 1.6


def test_scales_noise_baselines_and_a_dose(tmp_path):
    generator, frames = np.random.default_rng(1), []
    for dose in (1, 4):
        frame = kampen.simulate(
            decay(), 0.3 * np.arange(50), cells=60, start="steady", params={"dose": dose}, seed=dose
        )
        frame = frame.to_dataset("species").to_dataframe().reset_index()
        frame["gfp"] = 0.5 * frame.X - 7 + generator.normal(0, 2, len(frame)) + generator.normal(0, 3, 60)[frame.cell]
        frames.append(frame.assign(dose=dose, cell=frame.cell + 100 * dose))
    data = pandas.concat(frames)
    own = kampen.Likelihood(decay(), data, observe={"gfp": "s * X + c"}, noise={"gfp": "e"}, baseline={"gfp": "b"})
    result = kampen.fit(own, FREE | {"s": (0.01, 10), "c": (-50, 50), "e": (0.1, 10), "b": (0.1, 10)})
    for name, truth in {"k": 50, "d": 1, "s": 0.5, "c": -7, "e": 2, "b": 3}.items():
        assert abs(result.estimates[name] - truth) < 3 * result.errors[name] < 0.5 * abs(truth)
    assert len(result.plot(tmp_path / "fit.svg").axes) == 4


def test_warnings_name_the_parameters():
    with pytest.warns(kampen.FitWarning) as seen:
        result = kampen.fit(likelihood(), FREE | {"dose": (0.1, 10), "idle": (0.1, 10)}, starts=3)
    said = " ".join(str(own.message) for own in seen)
    assert "cannot tell k, dose apart" in said and "say nothing about idle" in said and "cannot tell" in str(result)
    assert result.errors["k"] == np.inf and result.intervals["dose"] == (0.1, 10)
    assert_close(result.errors["d"], fitted().errors["d"], 0, 0.01)
    with pytest.warns(kampen.FitWarning, match="k lies on its upper bound, 60"):
        result = kampen.fit(likelihood(), FREE | {"k": (1, 60)}, starts=2)
    assert np.isnan(result.errors["k"]) and result.errors["d"] > 0


def test_it_survives_bad_regions_and_doubts_the_series():
    """Most of the range of b oscillates."""
    model = example("brusselator")
    data = kampen.simulate(model, 0.25 * np.arange(100), cells=30, start="steady", size=40, species=["X"])
    own = kampen.Likelihood(model, data, observe={"X": "X"}, size=40, order=0)
    with pytest.warns(
        kampen.AccuracyWarning, match="series is inaccurate at the estimate: the variance of X to order 0"
    ):
        result = kampen.fit(own, {"a": (0.5, 20), "b": (0.5, 300)}, params={"b": 200}, starts=4)
    assert result.agreed > 1 and 1 < result.estimates["b"] < 3
    with pytest.raises(
        kampen.SteadyStateError, match=r"no start within the bounds has a likelihood.*(oscillate|not stable)"
    ):
        kampen.fit(own, {"b": (7, 8)}, starts=1)


def test_on_a_cluster():
    import distributed

    with distributed.Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert kampen.fit(likelihood(), FREE, starts=4, client=client).estimates == fitted().estimates


def test_the_command_with_a_petab_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    decay().save("decay.kampen")
    traces().to_dataset("species").to_dataframe().rename(columns={"X": "=$x$"}).to_csv("cells.csv")
    traces().to_dataset("species").to_dataframe().to_csv("plain.csv")
    (tmp_path / "table.tsv").write_text(
        "parameterId\tparameterScale\tlowerBound\tupperBound\tnominalValue\testimate\n"
        "k\tlog10\t1\t1000\t\t1\nd\tlin\t0.05\t20\t2\t1\ndose\tlin\t\t\t2\t0\n"
    )

    def command(options):
        return main(f"fit decay.kampen plain.csv {options}".split())

    assert command("--observe X --bounds table.tsv -o fit.json --plot fit.png") == 0
    assert "12 of 12 starts agreed" in capsys.readouterr().out
    found = json.loads((tmp_path / "fit.json").read_text())
    assert_close(2 * found["estimates"]["k"], fitted().estimates["k"], 0, 1e-3)
    assert len(found["starts"]) == 12 and found["params"]["dose"] == 2 and found["order"] == 1
    assert command("--observe X=X --free k=1:1000 --free d=0.05:20 --starts 2 -o fit.csv") == 0
    rows = list(csv.DictReader((tmp_path / "fit.csv").read_text().splitlines()))
    assert_close([float(row["error"]) for row in rows], list(fitted().errors.values()), 0, 1e-3)
    assert float(rows[0]["correlation_k"]) == pytest.approx(1) and rows[1]["agreed"] == "2"
    strange = kampen.Likelihood(decay(), "cells.csv", observe={"=$x$": "X"})
    assert kampen.fit(strange, "table.tsv", starts=2).plot().axes[0].get_title() == "=$x$"
    for line, message in (
        ("--free k=1", "not LOW:HIGH"),
        ("--free k=5:1", "the lower first"),
        ("--free kk=1:5", "did you mean k"),
        ("--bounds plain.csv", "no PEtab parameter table"),
        ("--free k=1:5 -o plain.csv", "it is an input"),
        ("", "say what to fit"),
    ):
        capsys.readouterr()
        assert command(f"--observe X {line}") == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["dusp1", "polymerase"])
def test_measured_data(name):
    path = published(f"fits/{name}.json")
    want = json.loads(path.read_text())
    model = kampen.compile(path.with_suffix(".ant"), bursts=want.get("bursts"))
    own = kampen.Likelihood(model, path.with_name(want["data"]), **want["likelihood"])
    assert_close(own(want["params"]), want["log_likelihood"], 0, 1e-9)
    assert_close(
        list(kampen.fit(own, want["free"], params=want["params"]).estimates.values()),
        list(want["estimates"].values()),
        0,
        1e-2,
    )


def test_a_wide_linear_range_puts_no_estimate_on_its_bound():
    result = kampen.fit(likelihood(), {"k": (0, 1e7), "d": (0, 1e5)}, starts=1)
    assert_close(list(result.errors.values()), list(fitted().errors.values()), 0, 1e-2)


def test_every_form_of_simulated_traces():
    for data in (traces().to_dataset("species"), traces().sel(species="X"), traces().sum("species").rename("X")):
        assert likelihood(data)() == likelihood()()


def test_a_column_of_sizes_is_shown_and_is_never_overruled():
    data = {"X": [50.0, 60.0], "size": [1.0, 2.0]}
    assert "with size from the data" in repr(likelihood(data, cell=None))
    with pytest.raises(kampen.ArgumentError, match="the size is given twice"):
        likelihood(data, cell=None, size=3)


def test_a_start_with_a_switch_on_a_time_of_the_data():
    model = quick("=> X; piecewise(200, time > on, 50)\nX => ; X\nX = 50; on = 1")
    data = kampen.simulate(model, 0.5 * np.arange(8), cells=50, start="steady", params={"on": 1.3})
    result = kampen.fit(kampen.Likelihood(model, data, observe={"X": "X"}, order=0), {"on": (0, 3)}, starts=1)
    assert abs(result.estimates["on"] - 1.3) < 3 * result.errors["on"] < 0.05
