"""Antimony is read by translating it to SBML."""

import contextlib
import graphlib
import re

from ...runtime.errors import ModelError
from ..network.formulas import check_measures
from ..network.mathml import check_nesting
from .antimony_process import Refusal, translate
from .antimony_size import check_size
from .antimony_words import reserved_name_in, silently_misread

_TEXT_OR_COMMENT = re.compile(r'```.*?```|"[^"\n]*"|/\*.*?(?:\*/|\Z)|#[^\n]*|//[^\n]*', re.DOTALL)
# Word processors and web pages put these in place of plain spaces and hyphens.
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u2009": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None}
)
_MENTIONS_PER_OPERATION = 10  # a generous allowance: a rule that only renames another adds no operation


def antimony_to_sbml(text: str) -> str:
    text = text.translate(_LOOKALIKES) + "\n"
    check_size(re.sub(r"\\[ \n]+", " ", _TEXT_OR_COMMENT.sub(_stand_in, text)))
    code = _TEXT_OR_COMMENT.sub(lambda match: _stand_in(match) + "\n" * match[0].count("\n"), text)
    _check(code)
    _check_nested_formulas(code)
    try:
        return translate(text)
    except Refusal as refusal:
        raise ModelError(_explain(str(refusal), code)) from None
    except OSError as error:
        raise ModelError(f"the Antimony library, which runs in a second Python process, failed: {error}") from None


def _stand_in(text_or_comment: re.Match[str]) -> str:
    return '""' if text_or_comment[0][0] in '"`' else " "


def _check(code: str) -> None:
    """Catch what the library would crash on, misread, or answer by opening other files."""
    for number, line in enumerate(code.split("\n"), 1):
        if stray := re.search(r"[^\t\x20-\x7e]", line):
            raise ModelError(f"line {number}: Antimony allows {stray[0]!r} only in comments and quoted text")
        if re.search(r"(?<![\w.])import(?!\w)", line):
            raise ModelError(
                f"line {number}: import is not supported; paste the imported text into this file. "
                "(As a name, 'import' is a reserved word in Antimony.)"
            )
    if misread := silently_misread(code):
        position, complaint = misread
        raise ModelError(_at_line(code.count("\n", 0, position) + 1, code.split("\n"), complaint))
    line_number = 1
    for statement in re.split(r"(?<!\\)(?=[;\n])", code):
        line_number += statement.count("\n")
        check_nesting(statement, f"line {line_number}")


def _check_nested_formulas(code: str) -> None:
    """The library looks for circular definitions by writing each one out, which can take for ever."""
    for module in re.split(r"(?m)^\s*(?:model|module|function|end)\b", code):
        definitions = re.findall(r"(?<![\w.'])(\w+)\s*:?=(?![=>])([^;\n]*)", module)
        mentions = {name: re.findall(r"(?<![\w.])[A-Za-z_]\w*", formula) for name, formula in definitions}
        sizes: dict[str, int] = {}
        with contextlib.suppress(graphlib.CycleError):  # which the library reports
            for name in graphlib.TopologicalSorter(mentions).static_order():
                sizes[name] = 1 + sum(sizes[other] for other in mentions.get(name, ()))
                check_measures(0, sizes[name] // _MENTIONS_PER_OPERATION, f"the formula for {name}, written out,")


def _explain(message: str, code: str) -> str:
    lines = code.split("\n")
    place = re.match(r"Error in model string, line (\d+):\s*(.*)", message)
    number, message = (int(place[1]), place[2]) if place else (0, message)
    line = lines[number - 1] if 0 < number <= len(lines) else ""
    if comma := re.search(r"\d+,\d+", line if "','" in message else ""):
        return _at_line(number, lines, f"{comma[0]} has a decimal comma; write {comma[0].replace(',', '.')}")
    is_line_to_blame = place and "SBML error" not in message  # those come up only at the end of a module
    for suspect, content in [(number, line)] if is_line_to_blame else enumerate(lines, 1):
        if complaint := reserved_name_in(content):
            return _at_line(suspect, lines, complaint)
    return _at_line(number, lines, message)


def _at_line(number: int, lines: list[str], message: str) -> str:
    line = "".join(lines[number - 1 : number]).strip()
    return f"Antimony, line {number} ({line[:80]}): {message}" if number else f"Antimony: {message}"
