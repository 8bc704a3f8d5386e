"""Antimony is read by translating it to SBML."""

import re
import threading

import antimony

from ...runtime.errors import ModelError
from ..network.mathml import check_nesting

_LIBRARY_LOCK = threading.Lock()  # the library keeps its models in globals

_TEXT_OR_COMMENT = re.compile(r'```.*?```|"[^"\n]*"|/\*.*?\*/|(?:#|//)[^\n]*', re.DOTALL)
# Word processors and web pages put these in place of plain spaces and hyphens.
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u2009": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None}
)
_FUNCTIONS = (
    "gamma|normal|uniform|poisson|binomial|bernoulli|exponential|cauchy|laplace|lognormal|rayleigh|chisquare|"
    "exp|log|ln|sin|cos|tan|sec|csc|cot|abs|min|max|root|sqrt|power|pow|floor|ceil|ceiling|rem|delay"
)


def antimony_to_sbml(text: str) -> str:
    text = text.translate(_LOOKALIKES) + "\n"
    code = _TEXT_OR_COMMENT.sub(lambda match: " " + "\n" * match[0].count("\n"), text)
    _check(code)
    with _LIBRARY_LOCK:
        try:
            if antimony.loadAntimonyString(text) < 0:
                raise ModelError(_explain(_last_error(), code))
            sbml = antimony.getSBMLString(antimony.getMainModuleName())
            if not sbml:
                raise ModelError(_explain(_last_error(), code))
            return str(sbml)
        finally:
            antimony.clearPreviousLoads()
            antimony.freeAll()


def _check(code: str) -> None:
    """Catch what the library would crash on, misread, or answer by opening other files."""
    for number, line in enumerate(code.split("\n"), 1):
        if stray := re.search(r"[^\t\x20-\x7e]", line):
            raise ModelError(f"line {number}: Antimony allows {stray[0]!r} only in comments and quoted text")
        if re.search(r"(?<![\w.])import(?!\w)", line):
            raise ModelError(f"line {number}: import is not supported; paste the imported text into this file")
    line_number = 1
    for statement in re.split(r"(?<!\\)(?=[;\n])", code):
        line_number += statement.count("\n")
        check_nesting(statement, f"line {line_number}")


def _last_error() -> str:
    try:
        return " ".join(str(antimony.getLastError()).split())
    except UnicodeError:  # the library quoted half of a character
        return "syntax error"


def _explain(message: str, code: str) -> str:
    lines = code.split("\n")
    place = re.match(r"Error in model string, line (\d+):\s*(.*)", message)
    number, message = (int(place[1]), place[2]) if place else (0, message)
    line = lines[number - 1].strip() if 0 < number <= len(lines) else ""
    if comma := re.search(r"\d+,\d+", line if "','" in message else ""):
        message = f"{comma[0]} has a decimal comma; write {comma[0].replace(',', '.')}"
    elif "reserved" not in message:
        as_variable = re.compile(rf"(?<![\w.])({_FUNCTIONS})(?!\w|\s*\()")
        suspects = [(number, line)] if place else enumerate(lines, 1)
        for suspect, content in suspects:
            if word := as_variable.search(content):
                number, line = suspect, content.strip()
                message = f"'{word[1]}' is a reserved word in Antimony (the name of a built-in function); rename it"
                break
    return f"Antimony, line {number} ({line[:80]}): {message}" if number else f"Antimony: {message}"
