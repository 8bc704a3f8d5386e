"""libSBML's syntax trees as formulas. Names become symbols; no text is ever evaluated."""

import itertools
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import libsbml
import sympy

from ...runtime.errors import ModelError
from .. import limits
from . import formulas
from .formulas import Formula
from .written import ARITHMETIC, LOGIC, Written, check_written, leaf

AVOGADRO = 6.02214076e23
_SBML_AVOGADRO = 6.02214179e23  # the value that SBML fixes for its own constant

# libSBML's types of node, with the names that their operations have in a Written.
_OPERATIONS: dict[int, str] = {libsbml.AST_DIVIDE: "divide", libsbml.AST_POWER: "power"} | {
    getattr(libsbml, kind): name
    for name in (*ARITHMETIC, *LOGIC, "piecewise")
    for family in ("FUNCTION", "RELATIONAL", "LOGICAL")
    if hasattr(libsbml, kind := f"AST_{family}_{name.upper()}")
}

_CONSTANTS: dict[int, Formula] = {
    libsbml.AST_CONSTANT_E: sympy.E,
    libsbml.AST_CONSTANT_PI: sympy.pi,
    libsbml.AST_CONSTANT_TRUE: sympy.true,
    libsbml.AST_CONSTANT_FALSE: sympy.false,
    libsbml.AST_NAME_AVOGADRO: formulas.number(_SBML_AVOGADRO),
    libsbml.AST_NAME_TIME: formulas.TIME,
    libsbml.AST_FUNCTION_DELAY: formulas.unsupported("a delay"),
    libsbml.AST_FUNCTION_RATE_OF: formulas.unsupported("rateOf"),
}


class Translator:
    """Translates one formula, writing out the calls of a model's function definitions."""

    def __init__(self, where: str, functions: Mapping[str, Any]) -> None:
        self._where = where
        self._functions = functions
        self._visited = 0

    def translate(self, tree: Any, scope: Mapping[str, Written]) -> Written:
        """`scope` holds the names that stand for something other than the model-wide symbol."""
        written = self._visit(tree, scope, 0)
        check_written(written, self._where)
        formulas.check_size(written.formula, self._where)
        return written

    def _visit(self, node: Any, scope: Mapping[str, Written], depth: int) -> Written:
        self._visited += 1
        formulas.check_measures(depth, self._visited, self._where)
        kind = node.getType()
        if kind in _CONSTANTS:
            return leaf(_CONSTANTS[kind])
        if node.isNumber():
            return leaf(_number(node))
        if kind == libsbml.AST_NAME:
            return scope.get(node.getName()) or leaf(sympy.Symbol(node.getName()))
        if kind in (libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES):
            return self._visit_chain(node, scope, depth)
        operands = [self._visit(child, scope, depth + 1) for child in _children(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), operands, depth)
        if kind in _OPERATIONS and (operands or kind != libsbml.AST_FUNCTION_PIECEWISE):
            return Written(_OPERATIONS[kind], *operands)
        return _unsupported(f"the function {node.getName()}")

    def _visit_chain(self, node: Any, scope: Mapping[str, Written], depth: int) -> Written:
        """libSBML nests a + b - c + ... to the left; that is length, not depth."""
        is_product = node.getType() == libsbml.AST_TIMES
        links = (libsbml.AST_TIMES,) if is_product else (libsbml.AST_PLUS, libsbml.AST_MINUS)
        last_first = []
        while node is not None and node.getType() in links:
            subtracts, children = node.getType() == libsbml.AST_MINUS, _children(node)
            if subtracts and len(children) not in (1, 2):
                return _unsupported("a malformed subtraction")
            node = children.pop(0) if len(children) > 1 else None
            for child in reversed(children):
                operand = self._visit(child, scope, depth + 1)
                last_first.append(Written("minus", operand) if subtracts else operand)
        if node is not None:
            last_first.append(self._visit(node, scope, depth + 1))
        return Written("times" if is_product else "plus", *reversed(last_first))

    def _call(self, name: str, operands: list[Written], depth: int) -> Written:
        definition = self._functions.get(name)
        if definition is None or definition.getBody() is None:
            return _unsupported(f"the undefined function {name}")
        arguments = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        if len(arguments) != len(operands):
            return _unsupported(f"{name} with {len(operands)} arguments in place of {len(arguments)}")
        return self._visit(definition.getBody(), dict(zip(arguments, operands, strict=True)), depth + 1)


def _unsupported(what: str) -> Written:
    return leaf(formulas.unsupported(what))


def _children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


def _number(node: Any) -> Formula:
    if node.isInteger():
        return sympy.Integer(node.getInteger())
    if node.isRational():
        return sympy.Rational(node.getNumerator(), node.getDenominator())
    if node.getType() == libsbml.AST_REAL_E:  # libSBML's own product of the two parts is rounded twice
        sign, digits, exponent = Decimal(repr(node.getMantissa())).as_tuple()
        if isinstance(exponent, int):
            return formulas.number(float(f"{'-' * sign}{''.join(map(str, digits))}e{exponent + node.getExponent()}"))
    return formulas.number(node.getReal())


def check_nesting(text: str, where: str) -> None:
    """Refuse infix text that would overflow the stack of the parsers, which are recursive C++."""
    levels = itertools.accumulate(1 if bracket == "(" else -1 for bracket in re.findall(r"[()]", text))
    if max(levels, default=0) > limits.EXPRESSION_DEPTH:
        raise ModelError(f"{where} is nested more than {limits.EXPRESSION_DEPTH} deep, which is the limit")
    if len(re.findall(r"[-+*/^!&|<>%]", text)) > limits.OPERANDS:
        raise ModelError(f"{where} has more than {limits.OPERANDS} operators, which is the limit")


def parse_formula(text: str, where: str) -> Written:
    """Parse SBML's infix notation. `**` is a power too, and `log` is the natural logarithm."""
    check_nesting(text, where)
    if not text.isascii() or "\0" in text:
        raise ModelError(f"{where} holds a character that is not ASCII: {text!r}")
    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    settings.setComparisonCaseSensitivity(True)
    settings.setParseUnits(False)
    tree = libsbml.parseL3FormulaWithSettings(text.replace("**", "^"), settings)
    if tree is None:
        if product := re.search(r"(?<![\w.])([\d.]+(?:[eE][+-]?\d+)?+) *([A-Za-z_]\w*)", text):
            raise ModelError(f"{where} cannot be read: write {product[1]} * {product[2]}")
        raise ModelError(f"{where} cannot be read: {' '.join(libsbml.getLastParseL3Error().split()) or 'it is empty'}")
    return Translator(where, {}).translate(tree, {})
