"""SBML, Antimony and networks built in Python: what is read, and what is refused."""

import codecs
import gzip
import math

import numpy as np
import pytest
import sympy
from support import BRUSSELATOR, assert_close, birth_death_sbml, quick, sbml

import kampen
from kampen.compiler.emit.description import describe_process
from kampen.compiler.kinetics.process import build_process
from kampen.compiler.options import Options


def described(source, **options):
    return describe_process(
        build_process(kampen.parse(source) if isinstance(source, str) else source, Options(**options))
    )


def propensities(source, **options):
    return [channel["propensity"] for channel in described(source, **options)["channels"]]


def same_formula(text, want):
    names = {
        name: sympy.Symbol(name)
        for name in ["S", "E", "C", "A", "B", "X", "Y", "P", "K", "a", "k", "q", "d", "c", "h", "Ω"]
    }
    return sympy.simplify(sympy.parse_expr(text.replace("^", "**"), names) - sympy.parse_expr(want, names)) == 0


def test_sbml_features_together():
    """One of each, with a closed form: X and Y are Poisson."""
    model = quick(sbml("""
        <listOfFunctionDefinitions>
          <functionDefinition id="ratio">{{lambda(X, d, X / d)}}</functionDefinition>
          <functionDefinition id="swapped">{{lambda(d, X, ratio(X, d))}}</functionDefinition>
        </listOfFunctionDefinitions>
        <listOfUnitDefinitions><unitDefinition id="substance">
          <listOfUnits><unit kind="mole" scale="-21"/></listOfUnits></unitDefinition></listOfUnitDefinitions>
        <listOfCompartments><compartment id="cell" size="4"/><compartment id="core" size="0.5"/></listOfCompartments>
        <listOfSpecies>
          <species id="X" compartment="cell" initialAmount="2"/>
          <species id="Y" compartment="core" initialConcentration="6" hasOnlySubstanceUnits="true"/>
          <species id="Food" compartment="cell" initialConcentration="3" boundaryCondition="true"/>
          <species id="Rock" compartment="cell" initialConcentration="2" constant="true"/>
          <species id="Idle" compartment="cell" initialConcentration="7"/>
          <species id="Twice" compartment="cell" boundaryCondition="true"/>
        </listOfSpecies>
        <listOfParameters>
          <parameter id="k" value="100"/><parameter id="base" value="1.5"/><parameter id="d"/>
          <parameter id="feed" constant="false"/><parameter id="clock" constant="false"/><parameter id="unused"/>
        </listOfParameters>
        <listOfInitialAssignments><initialAssignment symbol="d">{{base * 4 / 3}}</initialAssignment></listOfInitialAssignments>
        <listOfRules>
          <assignmentRule variable="feed">{{Food * Rock}}</assignmentRule>
          <assignmentRule variable="Twice">{{2 * X + 1}}</assignmentRule>
          <assignmentRule variable="clock">{{2 * time}}</assignmentRule>
        </listOfRules>
        <listOfReactions>
          <reaction id="make" reversible="false">
            <listOfReactants><speciesReference species="Food"/></listOfReactants>
            <listOfProducts><speciesReference species="X"><stoichiometryMath>{{3 - 2}}</stoichiometryMath></speciesReference></listOfProducts>
            <kineticLaw>{{cell * swapped(k, feed)}}<listOfParameters><parameter id="k" value="2"/></listOfParameters></kineticLaw>
          </reaction>
          <reaction id="lose" reversible="false"><listOfReactants><speciesReference species="X"/></listOfReactants>
            <kineticLaw>{{cell * d * (Twice - 1) / 2}}</kineticLaw></reaction>
          <reaction id="copy" reversible="false"><listOfProducts><speciesReference species="Y"/></listOfProducts>
            <kineticLaw>{{make / 2}}</kineticLaw></reaction>
          <reaction id="drop" reversible="false"><listOfReactants><speciesReference species="Y"/></listOfReactants>
            <kineticLaw>{{piecewise(Y, Y < 50, 0) + abs(-Y)}}</kineticLaw></reaction>
        </listOfReactions>""", level=2, version=4))  # fmt: skip
    size = 602.214076
    assert (model.species, model.observables, model.size) == (["X", "Y", "Idle"], ["Twice"], size)
    assert (model.parameters["make.k"], model.parameters["d"], model.parameters["X"], model.parameters["Y"]) == (
        2,
        2,
        0.5,
        3,
    )
    assert_close(model.mean(), [1.5, 3, 7])
    assert_close(model.covariance(units="molecules"), np.diag([6 * size, 3 * size, 0]), 1)
    assert_close(model.mean("Twice"), 4)
    assert_close(model.covariance(["Twice", "X"])[0], np.array([4, 2]) * 1.5 / 4 / size)
    assert_close(model.mean("X", params={"base": 3}), 0.75)  # d follows its initial assignment
    assert_close(model.mean("X", params={"base": 3, "d": 1, "k": 5}), 3)  # unless it is set
    with pytest.raises(kampen.ArgumentError, match="boundary"):
        model.mean("Food")
    with pytest.raises(kampen.ArgumentError, match="volume"):
        model.mean(params={"cell": -1})


def test_awkward_names_and_linear_rules():
    network = kampen.Network()
    for name in ("lambda", "gamma", "int", "double", "y0", "size", "omega", "c", "x", "NX"):
        network.add_parameter(name, 1)
    for name in "SIEN":
        network.add_species(name, 1).add_reaction(
            f"-> {name}", "4/3 * lambda * gamma * int * double * y0 * size * omega * c * x * NX"
        )
        network.add_reaction(f"{name} ->", sympy.Symbol(name))
    model = quick(network.add_rule("total", "S + 2 * I").add_rule("product", "S * I"))
    assert_close(model.mean(params={"size": 3}, size=7), [4] * 4)
    assert_close(model.covariance("total", size=10, units="molecules"), 5 * 40 / 3)
    with pytest.raises(kampen.ArgumentError, match="not linear"):
        model.mean("product")


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("X + X => ; k * X * X", ["k*X*(X - 1/Ω)"]),
        ("3 X => ; (k + q) * (X / K)^3", ["(k + q)/K**3*X*(X - 1/Ω)*(X - 2/Ω)"]),
        ("2 X => ; k * X^2 + q * X^2", ["(k + q)*X*(X - 1/Ω)"]),
        ("2 X => ; k * X^2 / (K + X)", ["k*X**2/(K + X)"]),
        ("X => ; k * X^2", ["k*X**2"]),
        ("2 X -> Y; k * X^2 - q * Y", ["k*X*(X - 1/Ω)", "q*Y"]),
        ("X -> 2 Y; k * (X - Y^2 / K)", ["k*X", "k/K*Y*(Y - 1/Ω)"]),
        ("X -> Y; (k * X - q * Y) / (1 + X / K + Y)", ["k*X/(1 + X/K + Y)", "q*Y/(1 + X/K + Y)"]),
        ("X -> Y; k * (1 - a) * X", ["k*(1 - a)*X"]),
        ("X -> Y; k * X * (1 - X / K)", ["k*X*(1 - X/K)"]),
        ("-> X; k - q * X", ["k", "q*X"]),
        ("X -> ; k * X - q", ["k*X", "q"]),
        ("X -> Y; k * X - c * Y", ["k*X", "c*Y"]),  # c is zero in the file, and may be set later
        ("X -> Y; k * X + h * Y", ["k*X", "-h*Y"]),
    ],
)
def test_propensities(text, want):
    got = propensities(f"{text}\nk = 2; q = 3; K = 4; a = 0.3; c = 0; h = -1; X = 1; Y = 1")
    assert len(got) == len(want)
    assert all(map(same_formula, got, want)), got


def test_literal_propensities():
    assert propensities("2 X => ; k * X^2\nk = 1; X = 1", propensities="literal") == ["X^2*k"]


def test_a_one_way_law_with_the_shape_of_a_net_rate_gets_a_warning():
    with pytest.warns(kampen.ModelWarning, match="swap.*net rate"):
        kampen.derive(kampen.parse("=> X; 1\nswap: X => Y; 2 * X - Y\nY => ; Y\nX = 1; Y = 1"))


@pytest.mark.parametrize(
    ("text", "is_doubtful"),
    [
        ("2 X -> 3 X; k * (X^2 - X)", True),
        ("X -> X + Y; 1 - k * X\nZ => X; Z", True),
        ("2 X -> 3 X; X^2 - k * X^3", False),
        ("X + Z -> X + Y; X * (Z - k * Y)", False),
    ],
)
def test_a_doubtful_split_gets_a_warning(text, is_doubtful):
    assert bool(described(f"{text}\nk = 1; X = 1; Y = 1; Z = 1")["remarks"]) == is_doubtful


@pytest.mark.parametrize("law", ["k * A - q * B", "v\nv := k * A - q * B"])
def test_a_net_rate_whose_product_is_set_by_a_rule(law):
    forward, backward = propensities(f"A -> $B; {law}\nB := 5 - A\nA = 1; k = 2; q = 3")
    assert same_formula(forward, "k*A")
    assert same_formula(backward, "q*(5 - A)")


def test_a_named_stoichiometry_keeps_the_mass_action_convention():
    named = quick("=> X; 3\nn X => ; X^n\nX => ; X\nn = 2; X = 1", order=2)
    how = {"size": 30, "terms": True}
    assert_close(
        named.mean(params={"n": 3}, **how), quick("=> X; 3\n3 X => ; X^3\nX => ; X\nX = 1", order=2).mean(**how)
    )
    with pytest.raises(kampen.ArgumentError, match="whole"):
        named.mean(params={"n": 2.5})


@pytest.mark.parametrize(
    "law", ["sin(X / 3) + tan(X / 4)", "sinh(X) / cosh(X / 2) + tanh(X)", "atan(X) + asinh(X) + asin(X / 9)", "X * exp(X) * log(2 + X) + sqrt(X)", "X^X + X^1.7 + max(X, 0.1) * min(X, 9)"]
)  # fmt: skip
def test_smooth_laws(law):
    """The mean's correction holds the first two derivatives."""
    model = quick(kampen.Network().add_species("X", 1).add_reaction("-> X", 1.5).add_reaction("X ->", law))
    steady, shift = model.mean("X", terms=True, size=100)
    rate = sympy.parse_expr(law.replace("^", "**").replace("max(X, 0.1) * min(X, 9)", "X*X"))
    value, slope, curvature = (float(rate.diff("X", n).subs("X", steady)) for n in range(3))
    assert_close(value, 1.5, tolerance=1e-13)
    assert_close(shift, -curvature / 2 * (1.5 / slope) / slope / 100)


@pytest.mark.parametrize(
    ("document", "size"),
    [
        (birth_death_sbml(), 6.02214076e23),
        (birth_death_sbml('<listOfUnitDefinitions><unitDefinition id="substance"><listOfUnits><unit kind="item"/></listOfUnits></unitDefinition></listOfUnitDefinitions>'), 1),
        ("=> X; 1\nX = 1", 1),
        ("unit substance = 1e-6 mole\n=> X; 1\nX = 1", 6.02214076e17),
    ],
    ids=["mole", "item", "none", "micromole"],
)  # fmt: skip
def test_default_size(document, size):
    assert math.isclose(kampen.parse(document).size, size, rel_tol=1e-14)


TEXTS = {"antimony": "# in µM\n" + BRUSSELATOR.read_text(), "sbml": birth_death_sbml("<!-- in µM -->")}
SAVED_AS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "blank lines first": lambda text: b"\n\n" + text.encode(),
}


@pytest.mark.parametrize("variant", SAVED_AS)
@pytest.mark.parametrize("kind", TEXTS)
def test_files_as_people_save_them(tmp_path, kind, variant):
    path = tmp_path / "mes modèles.TXT"
    path.write_bytes(SAVED_AS[variant](TEXTS[kind]))
    assert described(kampen.read(path)) | {"name": ""} == described(TEXTS[kind]) | {"name": ""}


def test_every_cause_is_listed_at_once():
    with pytest.raises(kampen.ModelError) as refusal:
        kampen.parse("""
            compartment cell; species X in cell
            drive: => X; 2 + sin(time)
            late: X => ; delay(X, 1)
            half: X => 0.5 Y; k_unset * X
            q' = 1; q = 0; cell := 1 + time; 0 = z - 1; X = 1; Y = 1
            pulse: at (X > 5): X = 3
        """)
    for cause in (
        "event pulse",
        "algebraic rule",
        "late depends on a delay",
        "half is fractional",
        "cell varies",
        "k_unset",
    ):
        assert cause in str(refusal.value)


REQUIRED = 'xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true"'
BOMB = "".join(
    f'<functionDefinition id="f{i}">{{{{lambda(x, f{i - 1}(x) * sin(f{i - 1}(x + 1)))}}}}</functionDefinition>'
    for i in range(1, 40)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=> X; 1\nX => ; k * X\nk = 1,5", "line 3.*1,5 has a decimal comma"),
        ("=> X; 1\nX => ; gamma * X\ngamma = 1", "line .*'gamma' is a reserved word"),
        ("=> X; 1\nX => ; gamma * X", "line 2.*'gamma' is a reserved word"),
        ("\ufeff=> X; 1\nX => ; (2 * X", "line 2"),
        ("=> X; 1\nX => ; µ * X", "line 2.*µ"),
        ('import "other.ant"\n=> X; 1', "line 1: import"),
        ("", "empty"),
        ("k = 1", "no reaction"),
        ("=> X; 1\nX => ;\nX = 1", "no kinetic law"),
        ("=> X; 1 / 0\nX = 1", "not a real, finite"),
        ("=> X; 10^10^10^10\nX = 1", "overflows"),
        ("=> X; floor(X)\nX = 1", "not smooth"),
        ("=> X; 1\nX = -1", "negative"),
        ("=> X; " + "(" * 5000 + "1" + ")" * 5000, "nested more than"),
        ("=> X; " + "-" * 50000 + "1", "more than 2000 operators"),
        ("<html><body>Not found</body></html>", "not SBML"),
        (birth_death_sbml()[:-30], "not valid SBML"),
        (birth_death_sbml(reaction='fast="true"'), "death is marked fast"),
        (birth_death_sbml(reactant="<stoichiometryMath>{{X}}</stoichiometryMath>"), "stoichiometry of X in reaction death varies"),
        (birth_death_sbml(law="nowhere(X)"), "undefined function nowhere"),
        (birth_death_sbml(parameters='<parameter id="d" value="3"/>'), "d is used twice"),
        (birth_death_sbml().replace('value="2"', 'value="1,5"'), "1,5"),
        (birth_death_sbml(parameters='<parameter id="u" constant="false"/>', rules='<listOfRules><assignmentRule variable="u">{{u + 1}}</assignmentRule></listOfRules>'), "circular"),
        (birth_death_sbml(f'<listOfFunctionDefinitions><functionDefinition id="f0">{{{{lambda(x, x)}}}}</functionDefinition>{BOMB}</listOfFunctionDefinitions>', law="f39(X)"), "limit"),
        (birth_death_sbml(species="".join(f'<species id="s{i}" compartment="c"/>' for i in range(1000))), "1001 species, and the limit"),
        (birth_death_sbml("<notes>" + "<p>" * 100_000 + "</p>" * 100_000 + "</notes>"), "nested too deep"),
        (sbml("", attributes=REQUIRED), "package qual"),
    ],
    ids=lambda value: value[:30] if len(value) < 80 else "long",
)  # fmt: skip
def test_refusals(text, message):
    with pytest.raises(kampen.ModelError, match=message):
        kampen.parse(text)


def test_sloppy_level_3_takes_the_defaults_of_level_2():
    about = described(sbml("""
        <listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
        <listOfSpecies><species id="X" compartment="c" initialConcentration="1"/></listOfSpecies>
        <listOfReactions><reaction id="r"><listOfReactants/>
          <listOfProducts><speciesReference species="X" stoichiometry="1"/></listOfProducts>
          <kineticLaw>{{3 - X}}</kineticLaw></reaction></listOfReactions>
        <listOfRules/>"""))  # fmt: skip
    assert [channel["propensity"] for channel in about["channels"]] == ["3", "X"]
    assert not about["outputs"][0]["is_amount"]
    assert "where reversible is missing, it is taken as true" in about["remarks"]


def test_a_misplaced_list_is_not_dropped():
    rule = '<listOfRules><rateRule variable="d">{{1}}</rateRule></listOfRules>'
    assert "d" in quick(birth_death_sbml(after=rule)).observables
    with pytest.raises(kampen.ModelError, match="invalid SBML"):
        kampen.parse(birth_death_sbml(after=rule.replace("listOfRules", "listOfRuls")))


def test_a_long_sum_is_not_a_deep_one():
    law = " + ".join(f"X / ({i} + X)" for i in range(1, 600))
    assert len(propensities(f"=> X; 1\nX => ; {law}\nX = 1")) == 2


def test_entities_open_no_file(tmp_path):
    (secret := tmp_path / "secret").write_text("hidden words")
    doctype = f'<!DOCTYPE sbml [<!ENTITY s SYSTEM "{secret.as_uri()}">]>\n<sbml'
    with pytest.raises(kampen.ModelError, match="DOCTYPE"):
        kampen.parse(birth_death_sbml("<notes>&s;</notes>").replace("<sbml", doctype))


def test_file_limits(tmp_path):
    (bomb := tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**26, 1))
    (cut := tmp_path / "cut.gz").write_bytes(gzip.compress(BRUSSELATOR.read_bytes())[:40])
    for path, message in (
        (bomb, "limit of 32 MiB"),
        (cut, "cannot read"),
        (tmp_path / "none", "No such file"),
        (tmp_path, "directory"),
    ):
        with pytest.raises(kampen.ModelError, match=message):
            kampen.read(path)


def test_a_network_built_in_python_equals_its_file():
    network = kampen.Network("brusselator").add_species("X", 1).add_species("Y", 1)
    for name, value in {"k0": 1, "k1": 1, "b": 2, "a": 4.5}.items():
        network.add_parameter(name, value)
    network.add_reaction("-> X", "k0", name="inflow").add_reaction("X ->", "k1 * X", name="outflow")
    network.add_reaction("X -> Y", "b * X", name="convert").add_reaction(
        "X + X + Y -> 3 X", "a * X**2 * Y", name="catalyse"
    )
    assert described(network) == described(kampen.read(BRUSSELATOR))


def test_compartments_built_in_python():
    network = kampen.Network().add_compartment("cell", 4).add_species("X", 1, compartment="cell")
    network.add_species("Food", 3, compartment="cell", boundary=True)
    model = quick(network.add_reaction("Food -> X", "cell * Food").add_reaction("X ->", "2 * cell * X"))
    assert_close(model.mean("X"), 1.5)
    assert_close(model.covariance("X", params={"cell": [4, 8]}, size=10, units="molecules"), [60, 120])


def test_text_is_never_evaluated(tmp_path):
    with pytest.raises(kampen.ModelError, match="cannot be read"):
        kampen.Network().add_reaction("-> X", f"__import__('os').mkdir('{tmp_path}/made')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda n: n.add_species("X"), "twice"),
        (lambda n: n.add_parameter("a b", 1), "not a name"),
        (lambda n: n.add_parameter("pi", 1), "already has a meaning"),
        (lambda n: n.add_reaction("X ->", "2 X"), r"write 2 \* X"),
        (lambda n: n.add_reaction("X", 1), "arrow"),
        (lambda n: kampen.compile(n.add_reaction("X -> Z", "X")), "unknown species Z"),
        (lambda n: kampen.compile(n.add_reaction("X ->", sympy.besselj(1, sympy.Symbol("X")))), "besselj"),
    ],
)
def test_mistakes_in_building(build, message):
    with pytest.raises(kampen.ModelError, match=message):
        build(kampen.Network().add_species("X", 1))
