"""The words that Antimony reserves, and how to tell that one is meant as a name. Its own errors seldom say so."""

import re

_KEYWORDS = (
    "DNA|after|at|compartment|const|constraint|delete|end|event|ext|formula|function|gene|geneProduct|has|import|in|is|"
    "maximize|minimize|model|module|operator|reaction|species|substanceOnly|unit|var"
)
_FUNCTIONS = (
    "(?:a|arc)?(?:sin|cos|tan|sec|csc|cot)h?|abs|ceil|ceiling|delay|exp|factorial|floor|ln|log|log10|max|min|piecewise|"
    "pow|power|quotient|rateOf|rem|root|sqr|sqrt|and|or|not|xor|implies|eq|equals|neq|geq|gt|leq|lt|"
    "divide|minus|plus|times|bernoulli|binomial|cauchy|chisquare|exponential|gamma|laplace|lognormal|normal|poisson|"
    "rayleigh|uniform|truncated(?:Exponential|Gamma|Normal|Poisson)"
)
_CONSTANTS = "time|pi|avogadro|exponentiale|true|True|TRUE|false|False|FALSE|inf|INF|infinity|nan|NaN|NAN|notanumber"
_UNITS = "area|extent|length|substance|time_unit|volume"


def _whole(words: str) -> str:
    return rf"(?<![\w.])\d*(?P<word>{words})\b"


_ARROW = "(?:->|=>|<==>)"
_AS_NAME = [
    # Keywords stand between names, so one beside an operator, or last in its statement, is itself meant as a name.
    ("a keyword", rf"[-+*/^(,=>$]\s*{_whole(_KEYWORDS)}"),
    (
        "a keyword",
        rf"(?!(?:model|module)\s*\*\s*[A-Za-z_]\w*\s*(?:\(|$)|constraint\s*:[^=]){_whole(_KEYWORDS)}\s*(?:[+*/^=,):']|{_ARROW})",
    ),
    ("a keyword", rf"(?!end\b){_whole(_KEYWORDS)}\s*(?:$|\b(?:in|is|has)\b(?!\s*(?:$|[,=]|(?:in|is|has)\b)))"),
    ("a keyword", rf"(?:{_ARROW}.*|^\s*(?:species|const|var)\s+){_whole('end')}"),
    ("the name of a built-in function", rf"{_whole(_FUNCTIONS)}(?!\s*\()"),
    ("a built-in constant", rf"{_whole(_CONSTANTS)}(?:\s*(?::|'?\s*=(?!=)|(?:is|has)\b)|.*{_ARROW})"),
    ("a built-in constant", rf"(?:{_ARROW}.*|^\s*(?:species|compartment|const|var)\b[^=]*){_whole(_CONSTANTS)}"),
    ("a built-in constant", rf"^\s*(?:function|model|module)\b[^)]*{_whole(_CONSTANTS)}"),
    ("the name of a built-in unit", rf"^(?!\s*unit\b|.*\bhas\b).*?{_whole(_UNITS)}"),
]
_LONGEST_STATEMENT = 2000  # some of the patterns take quadratic time

_ACCEPTED_AS_SOMETHING_ELSE = [
    ("a keyword", rf"{_whole('end')}[ \t]*{_ARROW}"),  # it closes the model, and the reaction loses its reactant
    ("the name of a built-in function", rf"{_whole('delay')}(?!\s*\()"),  # the whole formula is dropped
    ("it begins an SBO term", rf"(?i){_whole('sbo')}:(?!\d)"),  # a reaction's label becomes a stoichiometry
]
_IMPLICIT_COMPARTMENT = "default_compartment"


def reserved_name_in(line: str) -> str | None:
    """What to tell the author of a line that the library has refused, if it has a reserved word for a name."""
    for statement in line.split(";"):
        for role, pattern in _AS_NAME:
            if found := re.search(pattern, statement[:_LONGEST_STATEMENT]):
                return _complaint(found["word"], role)
    return None


def silently_misread(code: str) -> tuple[int, str] | None:
    """The position of a name that the library would accept and take for something else, and what to say of it."""
    for role, pattern in _ACCEPTED_AS_SOMETHING_ELSE:
        if found := re.search(pattern, code):
            return found.start(), _complaint(found["word"], role)
    if found := re.search(_whole(_IMPLICIT_COMPARTMENT), code):
        as_compartment = rf"(?:\bin\s+|\bcompartment\b[^;\n]*?)\b{_IMPLICIT_COMPARTMENT}\b"
        if not re.search(as_compartment, code):
            complaint = _complaint(_IMPLICIT_COMPARTMENT, "the compartment of species that are given none")
            return found.start(), f"{complaint}, or declare it as a compartment"
    return None


def _complaint(word: str, role: str) -> str:
    return f"'{word}' is a reserved word in Antimony ({role}); rename it"
