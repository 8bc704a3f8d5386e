"""Models are taken as their authors meant them: net rates, units, SBML's corners, archives and names."""

import io
import json
import math
import pickle
import zipfile

import numpy as np
import pytest
from support import REPORTS, assert_close, birth_death_sbml, example, quick, sbml
from test_reading import described, propensities, same_formula

import kampen
from kampen.cli.main import main

EXPECTED = json.loads((REPORTS / "expected.json").read_text())


@pytest.mark.parametrize("name", [name for name in EXPECTED if "warning" not in EXPECTED[name]])
@pytest.mark.filterwarnings("ignore:.*(level 2 then means the mole|changes branch|no steady state)")
def test_reported_models(name):
    want = EXPECTED[name]
    if isinstance(want, list):
        with pytest.raises(getattr(kampen, want[0]), match=want[1]):
            kampen.read(REPORTS / name)
        return
    model, how = quick(REPORTS / name), {"order": 0, "units": "molecules"}
    assert_close(model.mean(want["species"], **how), want["mean"], tolerance=1e-8)
    assert_close(model.covariance(want["species"], **how), want["variance"], tolerance=1e-8)


@pytest.mark.parametrize(
    ("reaction", "want"),
    [
        ("-> C; k * (K - C) - q * C", ["k*(K - C)", "q*C"]),
        ("2 P -> Y; k * P * (P - 1) / 2 - q * Y", ["k*P*(P - 1)/2", "q*Y"]),
        ("-> X; k * X - q * X - a * X^2", ["k*X", "q*X + a*X**2"]),
        ("-> X; 3 * X - 2 * X", ["3*X", "2*X"]),
        ("A -> B; k * A / (1 + A) - q * B / (1 + B)", ["k*A/(1 + A)", "q*B/(1 + B)"]),
        ("A -> B; k * A / K * (1 - B / A / q) / (1 + A / K)", ["k*A/K/(1 + A/K)", "k*B/K/q/(1 + A/K)"]),
        ("A -> $B; k * A * (1 - B / (A * q))", ["k*A", "k*B/q"]),
        ("X -> ; 2 * (X - 3)", ["2*X", "6"]),
        ("X -> ; k * (X - 3) / (1 + X)", ["k*X/(1 + X)", "3*k/(1 + X)"]),
        ("A -> B; -(q * B - k * A)", ["k*A", "q*B"]),
        ("A -> B; h * (B - A)", ["-h*A", "-h*B"]),
        ("A -> B; -q * B", ["0", "q*B"]),
        ("A -> B; k * (A - B) + q * (A - B / K)", ["k*A + q*A", "k*B + q*B/K"]),
        ("A -> B; (1 - B / K) * (A - B)", ["(1 - B/K)*A", "(1 - B/K)*B"]),
        ("A -> B; k * A - q * (B - a * A)", ["k*A", "q*(B - a*A)"]),
        ("A -> B; f(A, B) + u\nu := a * A\nfunction f(x, y) 2 * (x - y) end", ["2*A + a*A", "2*B"]),
        ("A -> B; k * A * (1 - (4 + B)^0.5) / h - q * B", ["k*A*(1 - sqrt(4 + B))/h", "q*B"]),
        ("A -> B; k * (1 - a) * A", ["k*(1 - a)*A"]),
        ("A -> ; k * (1 - a) * A", ["k*(1 - a)*A"]),
        ("2 P -> ; k * P * (P - 1)", ["k*P*(P - 1)"]),
        ("2 X -> 3 X; k * X * (X - 1)", ["k*X*(X - 1)"]),
        ("A -> B; k * A / (2 - B)", ["k*A/(2 - B)"]),
    ],
)
def test_the_directions_of_a_net_rate(reaction, want):
    *functions, reaction = sorted(reaction.partition("\nfunction")[::2], key=lambda part: "->" in part)
    head = f"function{functions[0]}\n" if functions[0] else ""
    values = "k = 2; q = 3; K = 4; a = 0.3; h = -1; A = 1; B = 1; C = 1; P = 1; X = 1; Y = 1"
    got = propensities(f"{head}{reaction}\n{values}")
    assert len(got) == len(want), got
    assert all(map(same_formula, got, want)), got


def test_each_branch_of_a_piecewise_is_split():
    model = quick("A -> B; piecewise(2 * A - B, s > 0, A - 3 * B)\nA = 600; B = 0; s = 1")
    assert_close(model.covariance("B", params={"s": [1, -1]}), [600 * 2 / 9, 600 * 3 / 16])


def test_a_network_keeps_its_laws_as_written():
    network = kampen.Network().add_species("N", 1).add_reaction("<-> N", "3 * N - 2 * N - N^2 / 100")
    for same in (network, pickle.loads(pickle.dumps(network))):
        assert_close(quick(same).covariance("N", order=0), 300)


def test_flags_that_are_wrong(tmp_path, capsys):
    (path := tmp_path / "sites.ant").write_text("bind: => C; (100 - C) - C\nC = 0")
    with pytest.warns(kampen.ModelWarning, match="bind.*reversible=.*--reversible bind"):
        kampen.derive(path)
    for reversible in (["bind"], "all"):
        assert_close(quick(path, reversible=reversible).covariance("C"), 50)  # 100 is made, and 2 C is lost
    assert main(["info", str(path), "--reversible", "all"]) == 0
    assert "bind (backward)" in capsys.readouterr().out
    with pytest.raises(kampen.ArgumentError, match="did you mean bind"):
        quick(path, reversible=["bond"])
    with pytest.warns(kampen.ModelWarning, match="lose stays one-way"):
        kampen.derive(kampen.parse("=> X; 1\nlose: X => ; X\nX = 0"), reversible=["lose"])


@pytest.mark.parametrize(
    ("units", "size"),
    [
        ('<unit kind="mole" scale="-9"/><unit kind="metre" exponent="-3"/><unit kind="litre" scale="-3"/>', 6.02214076e8),
        ('<unit kind="item" multiplier="5"/><unit kind="second"/><unit kind="second" exponent="-1" multiplier="60"/>', 5 / 60),
        ('<unit kind="mole"/><unit kind="litre" exponent="-1"/>', 1),
    ],
)  # fmt: skip
def test_compound_substance_units(units, size):
    definition = f'<unitDefinition id="substance"><listOfUnits>{units}</listOfUnits></unitDefinition>'
    about = described(birth_death_sbml(f"<listOfUnitDefinitions>{definition}</listOfUnitDefinitions>"))
    assert math.isclose(about["size"], size, rel_tol=1e-14)
    assert bool(about["remarks"]) == (size == 1)


def test_the_mole_of_level_2_gets_a_warning_where_it_is_used():
    model = quick(birth_death_sbml())
    with pytest.warns(kampen.ModelWarning, match="level 2.*size="):
        assert_close(model.covariance("X"), 3 / 6.02214076e23)
    assert_close(model.covariance("X", size=10), 0.3)


@pytest.mark.parametrize(
    ("number", "message"),
    [
        ('<cn type="integer">2.5</cn>', "'2.5' is not a number of the type integer"),
        ("<cn>1 000</cn>", "'1 000'"),
        ('<cn type="e-notation">1,5<sep/>2</cn>', "1,5"),
        ('<cn type="integer" base="16">10</cn>', "base 16"),
    ],
)
def test_numbers_that_libsbml_would_cut_short(number, message):
    with pytest.raises(kampen.ModelError, match=message):
        kampen.parse((REPORTS / "decimal_comma.xml").read_text().replace("<cn>2,5</cn>", number))


def test_an_infinite_parameter_can_be_set():
    model = quick(REPORTS / "infinite_parameter.xml")
    assert_close(model.mean("X", order=0, params={"Ki": [math.inf, 2.5]}), [10, (106.25**0.5 - 2.5) / 2])
    with pytest.raises(kampen.ArgumentError, match="k must be finite"):
        model.mean(params={"k": math.inf})


def test_faults_in_what_is_only_for_people():
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    text = (REPORTS / "zero_dimensions.xml").read_text()
    spoilt = text.replace('version="2" >', f'version="2" {layout}>').replace(
        "<listOfCompartments>",
        "<annotation><render:a/><render:a x='1'/></annotation><annotation/>\n"
        "<layout:listOfLayouts><nonsense/></layout:listOfLayouts><listOfCompartments>",
    )
    assert described(spoilt) == described(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('comp:modelRef="a"', 'comp:modelRef="b"', "model b, which the file does not define"),
        ('comp:modelRef="a"', 'comp:modelRef="t"', "circular"),
        ('comp:portRef="X"', 'comp:portRef="Y"', "cannot flatten"),
        (
            "<comp:listOfModelDefinitions>",
            '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="e" comp:source="other.xml"/>'
            "</comp:listOfExternalModelDefinitions><comp:listOfModelDefinitions>",
            "external file other.xml",
        ),
    ],
)
def test_submodels_are_never_dropped(old, new, message):
    with pytest.raises(kampen.ModelError, match=message):
        kampen.parse((REPORTS / "comp_not_required.xml").read_text().replace(old, new))


def test_a_package_that_changes_the_maths_is_refused_whatever_its_flag():
    arrays = 'xmlns:arrays="http://www.sbml.org/sbml/level3/version1/arrays/version1" arrays:required="false"'
    body = (
        '<listOfParameters><parameter id="k" constant="true"><arrays:listOfDimensions/></parameter></listOfParameters>'
    )
    with pytest.raises(kampen.ModelError, match="package arrays"):
        kampen.parse(sbml(body, attributes=arrays))


def archive(entries, **members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        listed = "".join(f'<content format="combine.specifications/sbml" {entry}/>' for entry in entries)
        file.writestr("manifest.xml", f"<omexManifest>{listed}</omexManifest>")
        for name, content in members.items():
            file.writestr(name, content)
    return buffer.getvalue()


def test_combine_archives():
    models = {"a": birth_death_sbml(), "b": birth_death_sbml(law="X^2")}
    assert propensities(kampen.parse(archive(['location="a"', 'location="./b" master="true"'], **models)))[1] == "X^2"
    for content, message in (
        (archive(['location="a"', 'location="b"'], **models), r"several models \(a, b\)"),
        (archive(['location="../a"'], **models), "does not hold"),
        (archive([], **models), "lists no SBML"),
        (archive(['location="a"'], a=" " * 2**26), "limit of 32 MiB"),
        (archive(['location="a"'], **models)[:-40], "damaged"),
    ):
        with pytest.raises(kampen.ModelError, match=message):
            kampen.parse(content)


def test_a_name_serves_wherever_its_id_does(tmp_path, capsys):
    path = REPORTS / "names_not_ids.xml"
    model = quick(path)
    assert_close(model.mean("mRNA", params={"ktx": 4, "mRNA": 1}, size=1), 4)
    assert quick(path, fixed=["kdeg"]).parameters.keys() == model.parameters.keys() - {"mw33f0_03"}
    assert str(kampen.derive(path).mean("mRNA")) == "mw9b2e_02/mw33f0_03"
    (tmp_path / "sets.csv").write_text("ktx\n4\n6\n")
    swept = kampen.sweep(model, {"kdeg": [2]}, sets=tmp_path / "sets.csv", species="mRNA", size=1)
    assert_close(swept["mean"].sel(order=0).values.ravel(), [2, 3])
    assert_close(kampen.check(model, species="mRNA", size=1).exact["mean"], [10])
    assert main(["info", str(path), "--species", "mRNA", "--set", "ktx=77", "--size", "1"]) == 0
    assert "77" in capsys.readouterr().out
    with pytest.raises(kampen.ArgumentError, match="same parameter"):
        model.mean(params={"ktx": 1, "mw9b2e_02": 2})
    with pytest.raises(kampen.ArgumentError, match="belongs to each of mw9b2e_02, mw33f0_03"):
        quick(path.read_text().replace("kdeg", "ktx")).mean(params={"ktx": 1})


def test_assigning_a_parameter_is_an_error():
    for target in (example("brusselator"), kampen.parse("=> X; a\nX = 0; a = 1")):
        with pytest.raises(kampen.ArgumentError, match=r"params=\{'a': 50\}"):
            target.a = 50
        target.my_remark = "is still allowed"


@pytest.mark.parametrize(
    ("rows", "is_summary"),
    [
        ((REPORTS / "sets_with_total.csv").read_text(), True),
        ("a,b\n4.5,2\n6,2.5\n3,1\n13.5,5.5", True),
        ("what,a\nfirst,4\nsecond,5\nAverage,4.5", True),
        ("a,b\n1,0.5\n2,1\n3,1.5", False),
    ],
)
def test_a_last_row_of_totals(tmp_path, recwarn, rows, is_summary):
    (tmp_path / "sets.csv").write_text(rows)
    kampen.sweep(example("brusselator"), sets=tmp_path / "sets.csv", size=100)
    assert any("last row" in str(warning.message) for warning in recwarn) == is_summary


def test_formulas_that_would_take_sympy_or_antimony_for_ever():
    with pytest.raises(kampen.ModelError, match="limit"):
        kampen.read(REPORTS / "nested_rules.ant")
    steps = " + ".join(f"piecewise(1, k > {i}, 0)" for i in range(30))
    model = quick(f"=> X; piecewise(7, n > 10.5 && 2 * n < 41, 3)\nX => ; X\nn := {steps}\nk = 1; X = 0")
    assert_close(model.mean("X", params={"k": [1, 15, 25]}), [3, 7, 3])


def test_the_tests_own_comparison_sees_nan():
    for got, want in ((123, np.nan), (np.nan, 123), (np.nan, np.nan)):
        with pytest.raises(AssertionError):
            assert_close(got, want)
