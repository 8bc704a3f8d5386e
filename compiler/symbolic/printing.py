"""Formulas as text and as LaTeX, with sums in descending powers of the frequency."""

import re
from collections.abc import Mapping
from typing import Any

from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.str import StrPrinter

from ..network.formulas import Formula

_FREQUENCY = re.compile(r"omega(_\d+)?(prime)*")


def _ordered_terms(total: Formula) -> list[Formula]:
    """A sum does not start with a minus sign if that can be avoided."""

    def degree(term: Formula) -> int:
        powers = term.as_powers_dict().items()
        return sum(int(n) for x, n in powers if x.is_Symbol and _FREQUENCY.fullmatch(x.name) and n.is_Integer)

    terms = total.as_ordered_terms()
    if any(map(degree, terms)):
        return sorted(terms, key=lambda term: -degree(term))
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


class _Text(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Formula, order: Any = None) -> list[Formula]:
        return _ordered_terms(expr)


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Formula, order: Any = None) -> list[Formula]:
        return _ordered_terms(expr)


def as_text(formula: Formula) -> str:
    return str(_Text().doprint(formula))


def as_latex(formula: Formula, special: Mapping[Formula, str] | None = None) -> str:
    names = {symbol: _latex_name(symbol.name) for symbol in formula.free_symbols} | dict(special or {})
    words = sum(names[symbol].startswith(r"\mathrm") for symbol in formula.free_symbols)
    return str(_Latex({"symbol_names": names, "mul_symbol": r" \, " if words > 1 else None}).doprint(formula))


def _latex_name(name: str) -> str:
    """A name of several letters is upright, so that it cannot be read as their product."""
    parts = re.fullmatch(r"([A-Za-z]+?)(?:(\d+)|_([A-Za-z0-9]+))?((?:prime)*)", name)
    if parts is None:
        return r"\mathrm{" + name.replace("_", r"\_") + "}"
    base, below = parts[1], parts[2] or parts[3]
    return _word(base) + "'" * parts[4].count("prime") + (f"_{{{_word(below)}}}" if below else "")


def _word(text: str) -> str:
    if text in greek_letters_set or text in (
        "Gamma",
        "Delta",
        "Theta",
        "Lambda",
        "Xi",
        "Pi",
        "Sigma",
        "Phi",
        "Psi",
        "Omega",
    ):
        return "o" if text == "omicron" else "\\" + text
    return text if len(text) == 1 or text.isdigit() else rf"\mathrm{{{text}}}"
