"""Saved models and pickles."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from support import BRUSSELATOR, ROOT, assert_close, example, reference, run_python

import kampen
from kampen.runtime.artifact import Artifact, read_artifact, write_artifact
from kampen.runtime.model import core_of

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def saved(tmp_path):
    example("brusselator").save(tmp_path / "model.kampen")
    return tmp_path / "model.kampen"


def rewrite(path, change, module=None):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["kampen.json"])
    change(manifest)
    members |= {"kampen.json": json.dumps(manifest)} | ({"module.bin": module} if module else {})
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def spectrum(model):
    return model.spectrum([0.3, 1.3], "X", size=40)


def test_loading_needs_no_sympy_compiler_or_cache(saved, empty_cache):
    code = (
        f"import kampen, sys; print(*kampen.load({str(saved)!r}).spectrum([0.3, 1.3], 'X', size=40), "
        "'sympy' in sys.modules)"
    )
    *values, has_sympy = run_python(code, env={"CC": "no-such-compiler"}).split()
    assert (list(map(float, values)), has_sympy) == (spectrum(example("brusselator")).tolist(), "False")


@pytest.mark.parametrize(
    ("key", "value"), [("features", ["an instruction of the future"]), ("platform", "another"), ("name", "unloadable")]
)
def test_a_module_that_does_not_fit_is_rebuilt(saved, empty_cache, monkeypatch, key, value):
    rewrite(saved, lambda manifest: manifest["module"].update({key: value}))
    with monkeypatch.context() as without_compiler:
        without_compiler.setenv("CC", "no-such-compiler")
        with pytest.raises(kampen.BuildError, match="Install gcc"):
            kampen.load(saved)
    assert_close(spectrum(kampen.load(saved)), spectrum(example("brusselator")), tolerance=1e-13)


def test_damaged_and_newer_files(saved, tmp_path):
    content, broken = saved.read_bytes(), tmp_path / "broken.kampen"
    for damaged in (
        content[:10],
        content[:-1],
        content[: len(content) // 2],
        content[:9000] + bytes(50) + content[9050:],
    ):
        broken.write_bytes(damaged)
        with pytest.raises(kampen.ModelError, match="truncated or damaged"):
            kampen.load(broken)
    with pytest.raises(kampen.ModelError, match="not a saved model"):
        kampen.load(BRUSSELATOR)
    with pytest.raises(kampen.ModelError, match=r"kampen\.load"):
        kampen.compile(saved)
    rewrite(saved, lambda manifest: None, module=b"something else")
    with pytest.raises(kampen.ModelError, match="checksum"):
        kampen.load(saved)
    rewrite(saved, lambda manifest: manifest.update(format=99))
    with pytest.raises(kampen.ModelError, match=r"format 99.*upgrade"):
        kampen.load(saved)


def test_a_failed_save_leaves_the_old_file(saved):
    before = saved.read_bytes()
    code = f"""
import kampen, resource, signal
model = kampen.load({str(saved)!r})
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    model.save({str(saved)!r})
except OSError as error:
    print(error)
"""
    assert "too large" in run_python(code)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def test_a_pickle_runs_on_a_worker_with_an_empty_cache(tmp_path, empty_cache):
    (tmp_path / "pickle").write_bytes(pickle.dumps(example("brusselator")))
    code = "import pickle; print(*pickle.load(open('pickle', 'rb')).spectrum([0.3, 1.3], 'X', size=40))"
    assert list(map(float, run_python(code, cwd=tmp_path).split())) == spectrum(example("brusselator")).tolist()


def test_format_1_still_opens(empty_cache):
    """The fixture was saved by the first release, without its module. Never save it again."""
    model, content = kampen.load(FIXTURES / "brusselator-format-1.kampen"), reference("brusselator")
    case, how = content["cases"][1], {"size": 40, "units": "molecules", "terms": True}
    assert (model.species, model.parameters["a"], model.order, model.points) == (["X", "Y"], 4.5, 1, 3)
    assert_close(model.cross_spectrum(content["omega"], params=case["params"], **how), case["cross_spectrum"][:2], 1)
    assert_close(model.cumulant(content["three_species"], params=case["params"], **how), case["third_cumulant"])
    assert np.isfinite(kampen.diagrams(2, 1, model)[0].evaluate(model, "X", [1.0]))
    with pytest.warns(kampen.AccuracyWarning, match="broken down"):
        assert kampen.check(model, size=5, omega=[1.0], params={"b": 0.5}).method == "master"


def test_format_2_still_opens():
    """Geometric bursts of mean b at rate a, saved with the course and without modules. Never save it again."""
    model, a, b, left = kampen.load(FIXTURES / "bursts-format-2.kampen"), 5, 3, np.exp(-1)
    assert list(core_of(model).artifact.parts) == ["course"]
    assert model.variance("P") == pytest.approx(a * b * (1 + b), rel=1e-12)
    assert model.time_course([1.0]).variance.item() == pytest.approx(a * b * (1 - left) * (1 + b + b * left), rel=1e-6)
    # The simulator is not in the file, so it comes from the stored network.
    cells = kampen.simulate(model, [1.0], cells=4000, seed=1, units="molecules")
    assert float(cells.mean()) == pytest.approx(a * b * (1 - left), abs=0.5)


def test_a_newer_c_interface_is_refused(saved):
    artifact = read_artifact(saved)
    newer = Artifact(artifact.description, artifact.header.replace("ABI_VERSION 1", "ABI_VERSION 2"), artifact.source)
    write_artifact(newer, saved)
    with pytest.raises(kampen.ModelError, match=r"C interface 2.*upgrade"):
        kampen.load(saved)
