"""What is peculiar to Antimony: the library's global state, its reserved words, and its cost on large models."""

import antimony
import pytest
from support import run_python

import kampen
from kampen.compiler import limits
from kampen.compiler.reading import antimony as reader
from kampen.compiler.reading import antimony_size

DECAY = "=> X; 6\nX => ; 2 * X\nX = 0\n"


@pytest.fixture
def library():
    yield antimony
    antimony.clearPreviousLoads()


@pytest.fixture
def sent(monkeypatch):
    """The texts that reach the library, which is spared the work."""
    texts = []
    monkeypatch.setattr(reader, "translate", texts.append)
    return texts


def test_the_callers_models_stay_as_they_were(library):
    first, second = (library.loadAntimonyString(f"model {name}()\nA -> B; 1\nend") for name in ("first", "second"))
    assert library.revertTo(first)
    before = library.getAntimonyString("first")
    assert list(kampen.parse(DECAY).species) == ["X"]
    with pytest.raises(kampen.ModelError, match="syntax error"):
        kampen.parse("X => ; (")
    assert (library.getNumFiles(), library.getMainModuleName()) == (2, "first")
    assert library.getAntimonyString("first") == before
    assert library.revertTo(second) and library.getMainModuleName() == "second"


def test_reading_leaves_nothing_of_the_library_in_the_process():
    """It keeps some memory from every load, even one that is cleared."""
    assert run_python(f"import kampen, sys; kampen.parse({DECAY!r}); print('antimony' in sys.modules)") == "False\n"


@pytest.mark.parametrize(
    ("stand_in", "message"), [("import os; os._exit(70)", "status 70"), ("raise ImportError('broken')", "broken")]
)
def test_a_library_that_dies_gives_an_error(tmp_path, monkeypatch, stand_in, message):
    (tmp_path / "antimony.py").write_text(stand_in)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(kampen.ModelError, match=f"Antimony library.*{message}"):
        kampen.parse(DECAY)


KEYWORDS = (
    "DNA after at compartment const constraint delete end event ext formula function gene has import in is maximize "
    "minimize model module operator reaction species substanceOnly unit var"
)
BUILT_IN = "gamma exp arcsinh and lt times rateOf truncatedNormal delay time pi avogadro true inf NaN volume length"
USES = [
    "W => W + M; 10 * W\nM => ; M\nW = 1; M = 0",
    "=> 2 W; 1",
    "X + 2W -> ; 1",
    "species X, W\n=> X; 1",
    "species W in cell\n=> X; 1",
    "=> X; 1\nW = 3",
    "=> X; W * 2\nW = 3",
    "=> X; 1\nconst W = 3",
    "=> X; 1\nW := 3",
    "model m()\n=> X; 1\nW => X; 2\nend",
    "model m()\n=> X; 1\nW => X; 2",
]


@pytest.mark.parametrize("word", f"{KEYWORDS} {BUILT_IN} default_compartment".split())
def test_a_reserved_word_as_a_name(word, library, monkeypatch):
    def translate_here(text):
        """A process for each of these would take half a minute."""
        if library.loadAntimonyString(text) < 0:
            raise reader.Refusal(" ".join(library.getLastError().split()))
        return library.getSBMLString(library.getMainModuleName())

    monkeypatch.setattr(reader, "translate", translate_here)
    for use in USES:
        with pytest.raises(kampen.ModelError, match=f"'{word}' is a reserved word"):
            kampen.parse(use.replace("W", word))


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("DNA => DNA + M; 10*DNA\nM => ; M\nDNA=1; M=0", "DNA"),
        ("=> X; k\nk = 2 * gamma\nX = 1", "gamma"),
        ("=> X; 2 * volume\nX = 1", "volume"),
        ("=> X; 1\nX = delay", "delay"),
        ("function f(time)\n2 * time\nend\n=> X; f(1)", "time"),
        ("SBO: X => ; 1\nX = 1", "SBO"),
    ],
)
def test_a_reserved_word_is_found_on_its_own_line(text, word):
    number = next(number for number, line in enumerate(text.split("\n"), 1) if word in line)
    with pytest.raises(kampen.ModelError, match=f"line {number} .*'{word}' is a reserved word"):
        kampen.parse(text)


def test_words_that_only_look_reserved():
    names = ["dna", "Gene", "Pi", "Time", "INFINITY", "e", "mole", "k1end", "gene_on", "sbo"]
    network = kampen.parse(
        "compartment default_compartment = 2\n"
        + "".join(f"=> {name}; pi * {name}  # gene\n{name} = 1; {name} is 'DNA'\n" for name in names).replace("'", '"')
    )
    assert list(network.species) == names
    assert [len(reaction.law.free_symbols) for reaction in network.reactions.values()] == [1] * len(names)


@pytest.mark.parametrize(
    "line", ["species X in c, Y has mole ?", "model *m(x) ?", 'X is "the end" ?', "at time > 2: X = exp(1) ?"]
)
def test_a_keyword_in_its_place_is_not_blamed(line):
    with pytest.raises(kampen.ModelError, match="syntax error"):
        kampen.parse(line)


def lines(template, count):
    return "".join(template.format(i, i + 1) + "\n" for i in range(count))


def nested(body, depth, interface=""):
    level = f"model m{{1}}({interface})\na: m{{0}}({interface}); m{{0}}({interface})\nend"
    return f"model m0({interface})\n{body}\nend\n{lines(level, depth)}"


TOO_LARGE = {
    "declared": (lines("species X{0} = 1", 5000), "5000 species"),
    "in one list": ("const species " + ", ".join(f"$X{i} = max(1, k)" for i in range(1001)), "1001 species"),
    "only in reactions": (lines("2X{0} -> n X{1}; 1", 1000), "1001 species"),
    "on one line of a module": (f"model m() {lines('J{0}: => X{0}; 1;', 1001).replace(chr(10), '')} end", "species"),
    "with display names": (lines('=> X{0}; 1; X{0} is "a"', 1001), "1001 species"),
    "despite a synonym": (lines("=> X{0}; 1", 1002) + "X0 is X1", "1001 species"),
    "reactions": (lines("X => ; X", 10_001), "10001 reactions"),
    "nested species": (nested("species X", 10), "1024 species"),
    "nested reactions": (nested("X => ; X", 14, "X"), "16384 reactions"),
    "nested, despite a deletion": (nested("species X", 11) + "top: m11()\ndelete top.a", "1024 species"),
    "nested without end": (nested("X => ; X", 20_000), "species"),
    "nested parameters": (nested("k = 1", 40) + "m40()\n" + DECAY, "written out"),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_too_large_a_model_never_reaches_the_library(case, sent):
    text, message = TOO_LARGE[case]
    with pytest.raises(kampen.ModelError, match=f"{message}.* limit"):
        kampen.parse(text)
    assert not sent


def test_a_model_at_the_limits_reaches_the_library(sent):
    reader.antimony_to_sbml(lines("X{0} => ; k{0}", limits.SPECIES) * (limits.REACTIONS // limits.SPECIES))
    assert len(sent) == 1


PART = "model part(A)\nJ: A => B; 1\nB => ; 1\nend\n"


@pytest.mark.parametrize(
    "text",
    [
        "A => B; 1\nC => D; 1\nA is C; B /* the\nsame */ is \\\n D",
        "J: A => B; 1\nJ: A => B; 2\nK: A => B; 1\nK is J\n_J0: => A; 1\n=> B; 1",
        "n A => 2e1 B + 1.5C; k\nn = 2\n# D => E; 1\nA notes ```\nF => G; 1\n```\nA is \"H => I\"",
        "species A = max(k, j), B in cell\nsubstanceOnly C\n=> A; 1",
        PART + "a: part(X); b: part(X); part(3)\na.B is b.B; Y is _sys0.B",
        PART + "a: part(); b: part()\na.A * f is X; X is b.A / f\ndelete a.B, b.J, b._J0",
        PART + "model pair()\na: part(X); b: part(X)\nend\np: pair(); q: pair()\np.a.A is q.b.A",
        PART + "model last()\n=> X; 1\nend",
        PART + "=> X; 1",
        "model *chosen()\n=> X; 1\nmodel notes \"text\"\nend\n" + PART,
    ],
)  # fmt: skip
def test_the_count_is_the_librarys(text, monkeypatch):
    sbml = reader.antimony_to_sbml(text)
    counts = {"species": sbml.count("<species "), "reactions": sbml.count("<reaction ")}
    for kind, count in counts.items():
        monkeypatch.setattr(antimony_size, "_LIMITS", {kind: count - 1})
        with pytest.raises(kampen.ModelError, match=f"at least {count} {kind}"):
            reader.antimony_to_sbml(text)
