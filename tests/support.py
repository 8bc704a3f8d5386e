"""What the tests share."""

import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import kampen

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
REPORTS = ROOT / "tests" / "reports"
BRUSSELATOR = EXAMPLES / "brusselator.ant"
REFERENCES = sorted(path.stem for path in (ROOT / "tests" / "reference").glob("*.json"))
GUARDED = "'-DON_EACH_TAKE(a)=if((a)->next>(a)->end)__builtin_trap()'"


@functools.cache
def example(name, **options):
    """Built as users build it."""
    return kampen.compile(EXAMPLES / f"{name}.ant", **options)


def quick(source, **options):
    """Built to stop if it overruns its workspace. `source` is a Network, a path or model text."""
    with mock.patch.dict(os.environ, CFLAGS=GUARDED):
        return kampen.compile(kampen.parse(source) if isinstance(source, str) else source, **options)


def published(name):
    """A model that is not ours to distribute."""
    if not (path := ROOT.parent / "shared" / "reference" / name).exists():
        pytest.skip("the published models are not here")
    return path


def reference(name):
    def arrays(value):
        return np.array(value["re"]) + 1j * np.array(value["im"]) if isinstance(value, dict) else np.array(value)

    content = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    content["cases"] = [
        {key: x if key == "params" else arrays(x) for key, x in case.items()} for case in content["cases"]
    ]
    return content


def assert_close(got, want, scale=0.0, tolerance=1e-8):
    """Relative to the expected value plus a scale, for terms that may vanish."""
    assert np.shape(got) == np.shape(want)
    assert all(np.isfinite(x).all() for x in (got, want, scale)), "NumPy would take a NaN on both sides as agreement"
    np.testing.assert_array_less(abs(got - np.asarray(want)), tolerance * (abs(np.asarray(want)) + scale) + 1e-300)


def pair_scale(matrix):
    own = np.sqrt(abs(np.einsum("ii...->i...", matrix)))
    return own[:, None] * own[None, :]


def run(*command, cwd=None, env=None, timeout=300):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_python(code, **keywords):
    return run(sys.executable, "-c", code, **keywords)


def require(*tools):
    """CI installs every tool, so there a missing one is a failure."""
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("KAMPEN_REQUIRE_TOOLS") else pytest.skip)(
            f"{', '.join(missing)} is not installed"
        )


def sbml(body, level=3, version=1, attributes="", model_attributes=""):
    """An SBML document. In `body`, {{formula}} stands for MathML."""
    import re

    import libsbml

    def mathml(match):
        text = libsbml.writeMathMLToString(libsbml.parseL3Formula(match[1]))
        return text[text.index("<math") :]

    space = f"http://www.sbml.org/sbml/level{level}/version{version}" + "/core" * (level == 3)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="{space}" level="{level}" version="{version}" {attributes}>'
        f'<model id="m" {model_attributes}>{re.sub(r"{{(.*?)}}", mathml, body)}</model></sbml>'
    )


def birth_death_sbml(
    before="", parameters="", rules="", law="d * X", reactant="", reaction="", species="", after="", **document
):
    """Level 2: X is made at rate 6 and lost by `law`, with d = 2."""
    return sbml(
        f"""{before}<listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
        <listOfSpecies><species id="X" compartment="c" initialConcentration="1"/>{species}</listOfSpecies>
        <listOfParameters><parameter id="d" value="2"/>{parameters}</listOfParameters>{rules}
        <listOfReactions>
          <reaction id="birth" reversible="false"><listOfProducts><speciesReference species="X"/></listOfProducts>
            <kineticLaw>{{{{6}}}}</kineticLaw></reaction>
          <reaction id="death" reversible="false" {reaction}>
            <listOfReactants><speciesReference species="X">{reactant}</speciesReference></listOfReactants>
            <kineticLaw>{{{{{law}}}}}</kineticLaw></reaction>
        </listOfReactions>{after}""",
        **{"level": 2, "version": 4, **document},
    )


def differences(method, values, names, step=2e-3, **how):
    """Of sixth order, on a last axis. `values` holds the parameters and the size."""
    steps, weights = step * np.array([-3, -2, -1, 1, 2, 3]), np.array([-1, 9, -45, 45, -9, 1]) / (60 * step)
    found = []
    for name in names:
        around = values | {name: values[name] * (1 + steps)}
        results = method(params={k: x for k, x in around.items() if k != "size"}, size=around["size"], **how)
        found.append(np.tensordot(weights, results, (0, int(how.get("terms", 0)))) / values[name])
    return np.stack(found, -1)
