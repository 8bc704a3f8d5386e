"""Building and measuring SymPy formulas, without letting a model make SymPy run away."""

import functools
import math
from collections.abc import Callable, Container, Mapping
from typing import Any, TypeAlias

import sympy

from ...runtime.errors import ModelError
from .. import limits

Formula: TypeAlias = Any  # a SymPy expression or condition; SymPy has no type information

_UNSUPPORTED = "<"


def unsupported(what: str) -> Formula:
    """A placeholder for a construct that is an error only if a reaction turns out to depend on it."""
    return sympy.Symbol(_UNSUPPORTED + what)


def unsupported_in(formula: Formula) -> list[str]:
    return [name[1:] for name in names_in(formula) if name.startswith(_UNSUPPORTED)]


TIME = unsupported("time")


class Choice(sympy.Function):  # type: ignore[misc]
    """A piecewise inside a comparison, as value, condition, value, condition, ...

    SymPy would turn such a comparison into logic, with a case for each combination of branches.
    """

    is_commutative = True  # SymPy cannot tell, since conditions are among its arguments

    @classmethod
    def eval(cls, value: Formula, condition: Formula, *others: Formula) -> Formula | None:
        if condition is sympy.false:
            return cls(*others) if others else sympy.nan
        return value if condition is sympy.true else None


def branches(formula: Formula) -> list[tuple[Formula, Formula]]:
    """The values and conditions of a piecewise; none for anything else."""
    if isinstance(formula, Choice):
        return list(zip(formula.args[::2], formula.args[1::2], strict=True))
    return [branch.args for branch in formula.args] if isinstance(formula, sympy.Piecewise) else []


def as_number(formula: Formula) -> Formula:
    is_condition = isinstance(formula, sympy.logic.boolalg.Boolean) and not formula.is_Symbol
    return sympy.Piecewise((1, formula), (0, True)) if is_condition else formula


def as_condition(formula: Formula) -> Formula:
    return formula if as_number(formula) is not formula else rebuild(sympy.Ne, [formula, 0])


def names_in(formula: Formula) -> list[str]:
    return sorted(_names(formula))


@functools.lru_cache(2**16)
def _names(node: Formula) -> frozenset[str]:
    """SymPy's own search visits a shared part each time that it occurs."""
    return frozenset([node.name]) if node.is_Symbol else frozenset().union(*map(_names, node.args))


def is_affine(node: Formula, state: Container[str]) -> bool:
    def varies(part: Formula) -> bool:
        return any(name in state for name in names_in(part))

    if node.is_Symbol or not varies(node):
        return True
    if node.is_Mul and sum(map(varies, node.args)) > 1:
        return False
    return bool(node.is_Add or node.is_Mul) and all(is_affine(argument, state) for argument in node.args)


def number(value: float) -> Formula:
    """The shortest decimal that gives this double, as an exact rational."""
    if math.isnan(value):
        return unsupported("the value NaN")
    if math.isinf(value):
        return sympy.oo if value > 0 else -sympy.oo
    return sympy.Rational(repr(float(value)))


def power(base: Formula, exponent: Formula) -> Formula:
    """base ** exponent. SymPy works out rational powers of numbers exactly, which can take for ever."""
    coefficient = base.as_coeff_Mul()[0]
    if not exponent.is_Number or not exponent.is_finite or not coefficient.is_finite:
        return base**exponent
    digits = max(abs(coefficient.p), coefficient.q).bit_length() if coefficient.is_Rational else 0
    if (
        exponent.is_Rational
        and exponent.q <= 4
        and abs(exponent.p) * max(digits, 1) <= (4000 if exponent.q == 1 else 300)
    ):
        return base**exponent
    try:
        factor = math.pow(abs(float(coefficient)), float(exponent))
    except (OverflowError, ValueError):
        return unsupported("a power that overflows")
    if not math.isfinite(float(exponent)):
        return unsupported("a power that overflows")
    rest = base / abs(coefficient) if coefficient else sympy.S.One
    return number(factor) * rest ** sympy.Float(exponent, 17)


def substitute(formula: Formula, values: Mapping[Formula, Formula]) -> Formula:
    """Replace symbols, all at once."""
    done = dict(values)

    def visit(node: Formula) -> Formula:
        if node not in done:
            arguments = [visit(argument) for argument in node.args]
            if all(new is old for new, old in zip(arguments, node.args, strict=True)):
                return node
            done[node] = rebuild(power if node.is_Pow else node.func, arguments)
        return done[node]

    return visit(formula)


def expand_rules(formula: Formula, rules: Mapping[str, Formula]) -> Formula:
    return substitute(formula, {sympy.Symbol(name): rules[name] for name in names_in(formula) if name in rules})


def rebuild(function: Callable[..., Formula], arguments: list[Formula]) -> Formula:
    """Apply a function, turning SymPy's complaints (a comparison with 1/0, say) into a placeholder."""
    try:
        if isinstance(function, type) and issubclass(function, sympy.Rel):
            arguments = [_sealed(sympy.sympify(side, strict=True)) for side in arguments]
        # SymPy searches long for a way to simplify these, and there is none unless all their operands are numbers.
        is_plain = function in (sympy.Abs, sympy.Min, sympy.Max) and any(map(_names, arguments))
        result = function(*arguments, evaluate=False) if is_plain else function(*arguments)
    except (TypeError, ValueError, ArithmeticError):
        return unsupported("an undefined value")
    # Towers such as exp(exp(exp(99))) would hang whatever first asks for their digits.
    if isinstance(result, sympy.Function) and result.is_number and not math.isfinite(value_of(result, {})):
        return unsupported("an undefined value")
    return result


@functools.lru_cache(2**12)
def _sealed(node: Formula) -> Formula:
    """With a Choice for each piecewise."""
    if isinstance(node, sympy.Piecewise):
        return Choice(*(_sealed(part) for branch in branches(node) for part in branch))
    arguments = list(map(_sealed, node.args))
    return node if tuple(arguments) == node.args else rebuild(node.func, arguments)


def measure(formula: Formula) -> tuple[int, int]:
    """The depth and the number of nodes, counting shared parts each time they occur."""
    measured: dict[int, tuple[int, int]] = {}

    def visit(node: Formula) -> tuple[int, int]:
        if id(node) not in measured:
            parts = [visit(argument) for argument in node.args]
            measured[id(node)] = 1 + max((depth for depth, _ in parts), default=0), 1 + sum(size for _, size in parts)
        return measured[id(node)]

    return visit(formula)


def check_size(formula: Formula, where: str) -> None:
    check_measures(*measure(formula), where)


def check_measures(depth: int, size: int, where: str) -> None:
    if depth > limits.EXPRESSION_DEPTH:
        raise ModelError(f"{where} is nested more than {limits.EXPRESSION_DEPTH} deep, which is the limit")
    if size > limits.EXPRESSION_SIZE:
        raise ModelError(f"{where} has more than {limits.EXPRESSION_SIZE} operations, which is the limit")


def value_of(formula: Formula, values: Mapping[str, float]) -> float:
    """The formula in double precision; NaN where it is undefined."""
    try:
        return float(_evaluate(formula, values))
    except (ArithmeticError, ValueError, TypeError, KeyError):
        return math.nan


def _evaluate(node: Formula, values: Mapping[str, float]) -> float:
    if node.is_Symbol:
        return values[node.name]
    if node.is_Atom:
        return float(bool(node)) if node in (sympy.true, sympy.false) else float(node)
    if pieces := branches(node):
        return next((_evaluate(piece, values) for piece, when in pieces if _evaluate(when, values)), math.nan)
    return float(OPERATIONS[node.func](*(_evaluate(argument, values) for argument in node.args)))


SMOOTH_FUNCTIONS = (
    "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh", "erf",
)  # fmt: skip

# Every operation that a formula may hold.
OPERATIONS: dict[Formula, Callable[..., float]] = {
    sympy.Add: lambda *terms: math.fsum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: math.pow,
    sympy.Abs: abs,
    sympy.Min: min,
    sympy.Max: max,
    sympy.floor: math.floor,
    sympy.ceiling: math.ceil,
    sympy.gamma: math.gamma,
    sympy.Eq: lambda a, b: a == b,
    sympy.Ne: lambda a, b: a != b,
    sympy.Lt: lambda a, b: a < b,
    sympy.Le: lambda a, b: a <= b,
    sympy.Gt: lambda a, b: a > b,
    sympy.Ge: lambda a, b: a >= b,
    sympy.And: lambda *conditions: all(conditions),
    sympy.Or: lambda *conditions: any(conditions),
    sympy.Xor: lambda *conditions: sum(map(bool, conditions)) % 2,
    sympy.Not: lambda condition: not condition,
    sympy.ITE: lambda condition, a, b: a if condition else b,
    **{getattr(sympy, name): getattr(math, name) for name in SMOOTH_FUNCTIONS},
}
