"""The command line."""

import csv
import json
import os
import pty
import shlex
import subprocess
import sys

import numpy as np
import pytest
from support import BRUSSELATOR, EXAMPLES, assert_close, birth_death_sbml, example

from kampen.cli.main import main


@pytest.fixture
def kampen(capsys, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder. MODEL stands for the Brusselator."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        got = main([str(BRUSSELATOR) if word == "MODEL" else word for word in shlex.split(line)])
        printed = capsys.readouterr()
        assert got == status, printed.err
        return printed.err if status else printed.out + printed.err

    return call


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_info(kampen, tmp_path):
    printed = kampen(f"info {EXAMPLES / 'enzyme.ant'} --set E=2 --size 30 -o info.json")
    for expected in ("3 independent", "size Ω = 30", "C + E = 2", "bind (backward)", "C*k_off"):
        assert expected in printed
    assert json.loads((tmp_path / "info.json").read_text())["conservation_laws"] == [{"total": "C + E = 2"}]
    assert "Y*a*X*(X - 1/Ω)" in kampen("info MODEL")


def test_derive(kampen, tmp_path):
    assert "mean of Y, term 0:\n  b/4\n" in kampen("derive MODEL --set a=4 --fixed k0,k1 --quantity mean")
    kampen(f"derive {EXAMPLES / 'schloegl.ant'} --quantity parts --quantity autocorrelation -o forms.tex")
    assert all(word in (tmp_path / "forms.tex").read_text() for word in ("the steady state obeys", "snails", r"\tau"))


def test_moments(kampen, tmp_path):
    assert "size 20, a = 5" in kampen("moments MODEL --size 20 --set a=5 -o m.csv --plot m.png")
    rows = {(row["quantity"], row["species"]): row for row in read_csv(tmp_path / "m.csv")}
    assert_close(float(rows["mean", "Y"]["order1"]), 2 / 5 + 2 * 2 * 8 / (5 * 4) / 20)
    assert_close(float(rows["variance", "X"]["order0"]), 2 / 20)
    assert rows["covariance", "X"]["size"] == "20.0"


@pytest.mark.parametrize(("command", "axis"), [("spectrum", "omega"), ("correlation", "tau")])
def test_curves(kampen, tmp_path, command, axis):
    kampen(f"{command} MODEL --size 20 --species X -o c.csv --plot c.svg")
    kampen(f"{command} MODEL --size 20 --species X -o c.json")
    rows, content = read_csv(tmp_path / "c.csv"), json.loads((tmp_path / "c.json").read_text())
    grid, values = (np.array([row[key] for row in rows], float) for key in (axis, "X_order1"))
    assert_close(values, getattr(example("brusselator"), command)(grid, "X", size=20), 1e-3, 1e-12)
    assert (content[command][1][0], content["size"]) == (values.tolist(), 20)
    assert abs(values[-1]) < 0.1 * values.max(), "the grid ends before the curve does"
    assert all(label in (tmp_path / "c.svg").read_text() for label in ("LNA", "order 1", "size 20"))


def test_every_command_accepts_a_saved_model(kampen, tmp_path):
    kampen("compile MODEL -o saved")
    for line in (
        "moments {} --size 50",
        "spectrum {} --omega 1,2 --size 50",
        "correlation {} --tau 0:1:3 --size 50",
        "sweep {} --vary a=4,5",
        "check {} --size 8 --omega 1",
    ):
        assert kampen(line.format("saved")) == kampen(line.format("MODEL"))
    assert "compiled to order 1" in kampen("info saved")
    assert "largest share" in kampen("diagrams saved --species X --size 20 --plot shares.png")
    kampen("export saved -o c")
    assert (tmp_path / "c" / "brusselator.h").exists()
    assert "compiled with order=1" in kampen("export saved -o d --order 2", 1)
    assert "no formulas" in kampen("derive saved", 1)


def test_check_sweep_and_diagrams_write_their_files(kampen, tmp_path):
    assert "at the edge" in kampen("check MODEL --size 8 --omega 0:3:4 -o check.json --plot check.png")
    assert "events" in kampen("check MODEL --size 8 --method simulation --events 1e6 -o check.csv --plot simulated.png")
    assert "unstable" in kampen(
        "sweep MODEL --vary a=0.5:8:9 --vary b=0.5:5:9 --size 20 -o map.nc --plot map.png --show peak_count,correction"
    )
    kampen("sweep MODEL --vary size=10:1000:9:log --plot line.png")
    assert "tadpole" in kampen("diagrams -o sheet.svg")
    assert "1/2" in (tmp_path / "sheet.svg").read_text()
    assert len(json.loads((tmp_path / "check.json").read_text())["errors"]["spectrum"]) == 2
    assert all(
        (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("check", "simulated", "map", "line")
    )


def test_cache(kampen, empty_cache):
    kampen("compile MODEL")
    assert all(word in kampen("cache") for word in (str(empty_cache), "1 entries", "brusselator"))
    kampen("cache clear")
    assert "0 entries" in kampen("cache")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("spectrum nowhere.ant", 1, "cannot read nowhere.ant"),
        ("spectrum MODEL --set b=9", 1, "not stable"),
        ("spectrum MODEL --set bb=1", 1, "did you mean b"),
        ("spectrum MODEL --set b=1,5", 1, "comma"),
        ("spectrum MODEL --set b", 1, "NAME=VALUE"),
        ("spectrum MODEL --size -1", 1, "size must be positive"),
        ("spectrum MODEL --size big", 2, "--size"),
        ("spectrum MODEL --omega 1:2", 1, "START:STOP:COUNT"),
        ("spectrum MODEL -o out.xls", 1, ".csv or .json"),
        ("spectrum MODEL -o nowhere/out.csv", 1, "folder does not exist"),
        ("spectrum MODEL --plot out.bmp", 1, ".png"),
        ("spectrum", 2, "MODEL"),
        ("spectra MODEL", 2, "spectra"),
        ("compile MODEL -o MODEL", 1, "it is an input"),
        ("info MODEL --set b=nan", 1, "finite"),
        ("derive MODEL --species Z", 1, "unknown species"),
        ("compile MODEL -o other.ant", 1, "name of a model file"),
        ("diagrams --first 500 -o sheet.png", 1, "no. 21"),
        ("diagrams --order 7", 1, "would fit"),
        ("sweep MODEL --vary a=1,2 --show phano --plot p.png", 1, "did you mean fano"),
    ],
)
def test_a_users_error_is_one_line(kampen, line, status, message):
    (printed,) = kampen(line, status).splitlines()
    assert printed.startswith("kampen: error: ")
    assert message in printed


def test_a_warning_is_one_line(kampen):
    assert "\nkampen: warning: the series has broken down at size 20" in kampen(
        "spectrum MODEL --set a=2 --set b=2.8 --size 20 --omega 1.4"
    )


def test_users_text_stays_text(kampen, tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0")
    label = "=cmd() */ $\\nonsense{$&#10;&lt;b&gt;"
    (tmp_path / "m.xml").write_text(
        birth_death_sbml(model_attributes=f'name="{label}"', parameters=f'<parameter id="q" name="{label}" value="1"/>')
    )
    kampen("info m.xml -o info.csv")
    cells = [cell for row in read_csv(tmp_path / "info.csv") for cell in row.values() if "cmd" in cell]
    assert len(cells) == 2
    assert all(cell.startswith("'=cmd()") for cell in cells)
    kampen("spectrum m.xml -o s.json --plot s.svg")
    assert json.loads((tmp_path / "s.json").read_text())["model"] == "=cmd() */ $\\nonsense{$\n<b>"
    assert "nonsense{$" in (tmp_path / "s.svg").read_text()
    kampen("derive m.xml -o forms.tex")
    assert "cmd" not in (tmp_path / "forms.tex").read_text()


def test_a_progress_bar_on_a_terminal_only(kampen):
    assert "Sweeping" not in kampen("sweep MODEL --vary a=4,5")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "kampen", "sweep", BRUSSELATOR, "--vary", "a=4,5"]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, check=True, env=os.environ | {"TERM": "xterm"})
    assert b"Sweeping" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)


def test_sensitivity(kampen, tmp_path):
    (tmp_path / "gene.ant").write_text(
        "=> M; k + leak\nM => ; d * M\n=> m P; M\nP => ; P\n"
        "d = 2 * half; half = 1; k = 3; leak = 0; m = 1; M = 0; P = 0"
    )
    printed = kampen("sensitivity gene.ant --size 50 --set half=2 --omega 0,4 -o ranks.json --plot ranks.png")
    assert "no derivative with respect to m" in printed and "no logarithmic effect: leak" in printed
    found = json.loads((tmp_path / "ranks.json").read_text())
    assert found["parameters"] == ["k", "d", "half"] and found["values"] == [3, 4, 2]
    assert_close(found["mean"][0], [1, -1, -1])
    assert_close(found["spectrum_by_omega"][0], [[1, -2, -2], [1, -1, -1]])  # of 2 k / (d² + ω²)
    kampen("sensitivity gene.ant --size 50 --species M --wrt k,d,size --omega 0,2 -o ranks.csv")
    assert next(row["parameter"] for row in read_csv(tmp_path / "ranks.csv") if row["quantity"] == "spectrum") == "d"
    assert "M        variance  1" in kampen("sensitivity gene.ant --size 50 --top 1")
    assert "leak is 0, so it has no logarithmic effect" in kampen("sensitivity gene.ant --wrt leak", status=1)
    assert "stoichiometry" in kampen("sensitivity gene.ant --wrt m", status=1)
