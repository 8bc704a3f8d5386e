"""Every quantity against series that were derived without kampen."""

import json

import numpy as np
import pytest
from support import EXAMPLES, REFERENCES, ROOT, assert_close, example, pair_scale, quick, reference

pytestmark = pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")
PUBLISHED = ROOT.parent / "shared" / "reference" / "sbml"


def check_two_points(model, name, order):
    content = reference(name)
    for case in content["cases"]:
        how = {"params": case["params"], "size": content["size"], "units": "molecules", "terms": True, "order": order}
        want = {key: value[: order + 1] for key, value in case.items() if key != "params"}
        species, spread, cross = content["species"], pair_scale(want["covariance"][0]), want["cross_spectrum"]
        own = np.einsum("kiiw->kiw", cross).real
        assert_close(model.mean(species, **how), want["mean"], want["mean"][0])
        assert_close(model.covariance(species, **how), want["covariance"], spread)
        assert_close(model.spectrum(content["omega"], species, **how), own, own[0])
        assert_close(model.cross_spectrum(content["omega"], species, **how), cross, pair_scale(cross[0]))
        if "correlation" in want:
            lags = model.correlation(content["tau"], species, **how)
            assert_close(lags[: len(want["correlation"])], want["correlation"], spread[..., None])


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("order", [0, 1, 2])
def test_two_points(name, order):
    check_two_points(example(name, order=2, points=3), name, order)


@pytest.mark.parametrize("name", REFERENCES)
def test_eigen_kernel(name):
    model = quick(EXAMPLES / f"{name}.ant", method="eigen")
    assert model.method == "eigen"
    check_two_points(model, name, 1)


@pytest.mark.parametrize("name", REFERENCES)
def test_three_points(name):
    content, model = reference(name), example(name, order=2, points=3)
    for case in content["cases"]:
        how = {"params": case["params"], "size": content["size"], "units": "molecules", "terms": True, "order": 1}
        floor = 1e-3 * pair_scale(case["covariance"][0]).max()
        assert_close(model.cumulant(content["three_species"], **how), case["third_cumulant"], floor)
        assert_close(
            model.polyspectrum(content["omega_pairs"], content["three_species"], **how), case["bispectrum"], floor
        )


def test_a_model_compiled_to_order_zero():
    check_two_points(quick(EXAMPLES / "enzyme.ant", order=0), "enzyme", 0)


def test_a_linear_network_has_corrections_of_exactly_zero():
    model = example("gene_expression", order=2, points=3)
    for terms in (
        model.mean(terms=True),
        model.covariance(terms=True),
        model.cross_spectrum([0, 1], terms=True),
        model.correlation([1], terms=True),
    ):
        assert terms[0].all()
        assert not terms[1:].any()


# 785 passes close to extinction, and 1060 through a bottleneck beside several stable states.
@pytest.mark.parametrize("number", [191, 413, 11, 270, 596, 785, 1060])
@pytest.mark.filterwarnings("ignore::kampen.ModelWarning")
def test_published_model(number):
    path = PUBLISHED / f"BIOMD{number:010}.xml"
    if not path.exists():
        pytest.skip("the published models are not part of this repository")
    want, model = json.loads(path.with_suffix(".json").read_text()), quick(path)
    how = {"species": want["species"], "size": want["size"], "units": "molecules"}
    copasi, spectrum = np.array(want["copasi_covariance"]), np.array(want["spectrum"])
    assert_close(model.covariance(order=0, **how), copasi, pair_scale(copasi), 1e-4)
    assert_close(model.spectrum(want["omega"], terms=True, **how), spectrum, spectrum[0], 1e-6)
