"""libSBML's syntax trees as SymPy formulas. Names become symbols; no text is ever evaluated."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

import libsbml
import sympy

from ...runtime.errors import ModelError
from .. import limits
from . import formulas
from .formulas import Formula

AVOGADRO = 6.02214076e23
_SBML_AVOGADRO = 6.02214179e23  # the value that SBML fixes for its own constant


def as_number(formula: Formula) -> Formula:
    is_condition = isinstance(formula, sympy.logic.boolalg.Boolean) and not formula.is_Symbol
    return sympy.Piecewise((1, formula), (0, True)) if is_condition else formula


def _as_condition(formula: Formula) -> Formula:
    return formula if as_number(formula) is not formula else sympy.Ne(formula, 0)


def _chain(relation: Formula) -> Callable[..., Formula]:
    return lambda *sides: sympy.And(*itertools.starmap(relation, itertools.pairwise(sides)))


def _truncated_quotient(a: Formula, b: Formula) -> Formula:
    return sympy.Piecewise((sympy.floor(a / b), a / b >= 0), (sympy.ceiling(a / b), True))


def _factorial(n: Formula) -> Formula:
    return formulas.unsupported("a factorial that overflows") if n.is_Number and n > 170 else sympy.gamma(n + 1)


def _piecewise(*parts: Formula) -> Formula:
    pieces = [(as_number(value), _as_condition(when)) for value, when in zip(parts[::2], parts[1::2], strict=False)]
    return sympy.Piecewise(*pieces, (as_number(parts[-1]) if len(parts) % 2 else sympy.nan, True))


_ARITHMETIC: dict[int, Callable[..., Formula]] = {
    libsbml.AST_PLUS: sympy.Add,
    libsbml.AST_MINUS: lambda a, b=None: -a if b is None else a - b,
    libsbml.AST_TIMES: sympy.Mul,
    libsbml.AST_DIVIDE: lambda a, b: a / b,
    libsbml.AST_POWER: formulas.power,
    libsbml.AST_FUNCTION_POWER: formulas.power,
    libsbml.AST_FUNCTION_ROOT: lambda a, b=None: (
        formulas.power(a, sympy.S.Half) if b is None else formulas.power(b, 1 / a)
    ),
    libsbml.AST_FUNCTION_LOG: lambda a, b=None: (
        sympy.log(a) / sympy.log(10) if b is None else sympy.log(b) / sympy.log(a)
    ),
    libsbml.AST_FUNCTION_LN: sympy.log,
    libsbml.AST_FUNCTION_EXP: sympy.exp,
    libsbml.AST_FUNCTION_ABS: lambda a: sympy.Abs(a, evaluate=a.is_number),
    libsbml.AST_FUNCTION_MIN: sympy.Min,
    libsbml.AST_FUNCTION_MAX: sympy.Max,
    libsbml.AST_FUNCTION_FLOOR: sympy.floor,
    libsbml.AST_FUNCTION_CEILING: sympy.ceiling,
    libsbml.AST_FUNCTION_FACTORIAL: _factorial,
    libsbml.AST_FUNCTION_QUOTIENT: _truncated_quotient,
    libsbml.AST_FUNCTION_REM: lambda a, b: a - b * _truncated_quotient(a, b),
    libsbml.AST_RELATIONAL_EQ: _chain(sympy.Eq),
    libsbml.AST_RELATIONAL_NEQ: sympy.Ne,
    libsbml.AST_RELATIONAL_LT: _chain(sympy.Lt),
    libsbml.AST_RELATIONAL_LEQ: _chain(sympy.Le),
    libsbml.AST_RELATIONAL_GT: _chain(sympy.Gt),
    libsbml.AST_RELATIONAL_GEQ: _chain(sympy.Ge),
}


def _add_trigonometry(name: str, reciprocal: str) -> None:
    function, inverse = getattr(sympy, name), getattr(sympy, "a" + name)
    for operator, build in (
        (name, function),
        ("arc" + name, inverse),
        (reciprocal, lambda a: 1 / function(a)),
        ("arc" + reciprocal, lambda a: inverse(1 / a)),
    ):
        _ARITHMETIC[getattr(libsbml, f"AST_FUNCTION_{operator.upper()}")] = build


for _name, _reciprocal in (("sin", "csc"), ("cos", "sec"), ("tan", "cot")):
    _add_trigonometry(_name, _reciprocal)
    _add_trigonometry(_name + "h", _reciprocal + "h")

_LOGIC: dict[int, Callable[..., Formula]] = {
    libsbml.AST_LOGICAL_AND: sympy.And,
    libsbml.AST_LOGICAL_OR: sympy.Or,
    libsbml.AST_LOGICAL_XOR: sympy.Xor,
    libsbml.AST_LOGICAL_NOT: sympy.Not,
    libsbml.AST_LOGICAL_IMPLIES: lambda a, b: sympy.Or(sympy.Not(a), b),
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

    def translate(self, tree: Any, scope: Mapping[str, Formula]) -> Formula:
        """`scope` holds the names that stand for something other than the model-wide symbol."""
        formula = as_number(self._visit(tree, scope, 0))
        formulas.check_size(formula, self._where)
        return formula

    def _visit(self, node: Any, scope: Mapping[str, Formula], depth: int) -> Formula:
        self._visited += 1
        if depth > limits.EXPRESSION_DEPTH:
            raise ModelError(f"{self._where} is nested more than {limits.EXPRESSION_DEPTH} deep, which is the limit")
        if self._visited > limits.EXPRESSION_SIZE:
            raise ModelError(f"{self._where} has more than {limits.EXPRESSION_SIZE} operations, which is the limit")
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node)
        if kind == libsbml.AST_NAME:
            return scope.get(node.getName(), sympy.Symbol(node.getName()))
        if kind in (libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES):
            return self._visit_chain(node, scope, depth)
        operands = [self._visit(child, scope, depth + 1) for child in _children(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), operands, depth)
        if kind == libsbml.AST_FUNCTION_PIECEWISE and operands:
            return formulas.rebuild(_piecewise, operands)
        if kind in _LOGIC:
            return formulas.rebuild(_LOGIC[kind], [_as_condition(operand) for operand in operands])
        if kind in _ARITHMETIC:
            return formulas.rebuild(_ARITHMETIC[kind], [as_number(operand) for operand in operands])
        return formulas.unsupported(f"the function {node.getName()}")

    def _visit_chain(self, node: Any, scope: Mapping[str, Formula], depth: int) -> Formula:
        """libSBML nests a + b - c + ... to the left; that is length, not depth."""
        is_product = node.getType() == libsbml.AST_TIMES
        links = (libsbml.AST_TIMES,) if is_product else (libsbml.AST_PLUS, libsbml.AST_MINUS)
        operands = []
        while node is not None and node.getType() in links:
            subtracts, children = node.getType() == libsbml.AST_MINUS, _children(node)
            if subtracts and len(children) not in (1, 2):
                return formulas.unsupported("a malformed subtraction")
            node = children.pop(0) if len(children) > 1 else None
            for child in children:
                operand = as_number(self._visit(child, scope, depth + 1))
                operands.append(-operand if subtracts else operand)
        if node is not None:
            operands.append(as_number(self._visit(node, scope, depth + 1)))
        return sympy.Mul(*operands) if is_product else sympy.Add(*operands)

    def _call(self, name: str, operands: list[Formula], depth: int) -> Formula:
        definition = self._functions.get(name)
        if definition is None or definition.getBody() is None:
            return formulas.unsupported(f"the undefined function {name}")
        arguments = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        if len(arguments) != len(operands):
            return formulas.unsupported(f"{name} with {len(operands)} arguments in place of {len(arguments)}")
        result = self._visit(definition.getBody(), dict(zip(arguments, operands, strict=True)), depth + 1)
        formulas.check_size(result, self._where)
        return result


def _children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


def _number(node: Any) -> Formula:
    if node.isInteger():
        return sympy.Integer(node.getInteger())
    if node.isRational():
        return sympy.Rational(node.getNumerator(), node.getDenominator())
    if node.getType() == libsbml.AST_REAL_E and abs(node.getMantissa()) < 1e15:
        return formulas.number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
    return formulas.number(node.getReal())


def check_nesting(text: str, where: str) -> None:
    """Refuse infix text that would overflow the stack of the parsers, which are recursive C++."""
    levels = itertools.accumulate(1 if bracket == "(" else -1 for bracket in re.findall(r"[()]", text))
    if max(levels, default=0) > limits.EXPRESSION_DEPTH:
        raise ModelError(f"{where} is nested more than {limits.EXPRESSION_DEPTH} deep, which is the limit")
    if len(re.findall(r"[-+*/^!&|<>%]", text)) > limits.OPERANDS:
        raise ModelError(f"{where} has more than {limits.OPERANDS} operators, which is the limit")


def parse_formula(text: str, where: str) -> Formula:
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
        if product := re.search(r"(?<![\w.])([\d.]+) +([A-Za-z_]\w*)", text):
            raise ModelError(f"{where} cannot be read: write {product[1]} * {product[2]}")
        raise ModelError(f"{where} cannot be read: {' '.join(libsbml.getLastParseL3Error().split()) or 'it is empty'}")
    return Translator(where, {}).translate(tree, {})
