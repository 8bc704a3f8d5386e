"""A formula as its author wrote it.

SymPy multiplies numbers into sums and merges like terms as it builds an expression. That loses the minus sign which
tells the two directions of a net rate apart, and can take long before any limit is seen to be passed.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping

import sympy

from . import formulas
from .formulas import Formula, as_condition, as_number


class Written:
    """An operation of the tables below on `args`, or, with the operation "leaf", a name or a number."""

    def __init__(self, op: str, *args: "Written", leaf: Formula = None) -> None:
        self.op, self.args, self.leaf = op, args, leaf
        self.size: int = 1 + sum(argument.size for argument in args)  # shared parts count each time
        self.depth: int = 1 + max((argument.depth for argument in args), default=0)

    @functools.cached_property
    def formula(self) -> Formula:
        if self.op == "leaf":
            return self.leaf
        operands = [argument.formula for argument in self.args]
        if self.op == "piecewise":
            return formulas.rebuild(_piecewise, operands)
        if self.op in LOGIC:
            return formulas.rebuild(LOGIC[self.op], list(map(as_condition, operands)))
        return formulas.rebuild(ARITHMETIC[self.op], list(map(as_number, operands)))

    @functools.cached_property
    def names(self) -> frozenset[str]:
        if self.op == "leaf":
            return frozenset(formulas.names_in(self.leaf))
        return frozenset().union(*(argument.names for argument in self.args))

    def replacing(self, rules: Mapping[str, "Written"]) -> "Written":
        """With formulas in the place of names."""

        @functools.cache
        def visit(node: Written) -> Written:
            if not any(name in rules for name in node.names):
                return node
            if node.op != "leaf":
                return Written(node.op, *map(visit, node.args))
            return rules[node.leaf.name] if node.leaf.is_Symbol else node

        return visit(self)

    def __reduce__(self) -> tuple[Callable[..., "Written"], tuple[object, ...]]:
        return functools.partial(Written, leaf=self.leaf), (self.op, *self.args)


def leaf(formula: Formula) -> Written:
    return Written("leaf", leaf=formula)


def check_written(written: Written, where: str) -> None:
    """Before SymPy sees it. The limits are for SymPy's form, which is flatter and shorter."""
    formulas.check_measures(written.depth // 2, written.size // 2, where)


def from_sympy(formula: Formula) -> Written:
    """A function that kampen does not know stays whole, as a leaf."""

    @functools.cache
    def visit(node: Formula) -> Written:
        if isinstance(node, sympy.Piecewise):
            return Written("piecewise", *(visit(part) for branch in node.args for part in branch.args))
        if node.func not in _FROM_SYMPY:
            return leaf(node)
        return Written(_FROM_SYMPY[node.func], *map(visit, node.args))

    return visit(formula)


def _chain(relation: Formula) -> Callable[..., Formula]:
    return lambda *sides: sympy.And(*(formulas.rebuild(relation, list(pair)) for pair in itertools.pairwise(sides)))


def _truncated_quotient(a: Formula, b: Formula) -> Formula:
    return sympy.Piecewise((sympy.floor(a / b), formulas.rebuild(sympy.Ge, [a / b, 0])), (sympy.ceiling(a / b), True))


def _gamma(n: Formula) -> Formula:
    return formulas.unsupported("a factorial that overflows") if n.is_Number and n > 171 else sympy.gamma(n)


def _piecewise(*parts: Formula) -> Formula:
    pieces = [(as_number(value), as_condition(when)) for value, when in zip(parts[::2], parts[1::2], strict=False)]
    return sympy.Piecewise(*pieces, (as_number(parts[-1]) if len(parts) % 2 else sympy.nan, True))


def _trigonometry() -> Iterator[tuple[str, Callable[..., Formula]]]:
    for (name, reciprocal), h in itertools.product((("sin", "csc"), ("cos", "sec"), ("tan", "cot")), ("", "h")):
        function, inverse = getattr(sympy, name + h), getattr(sympy, "a" + name + h)
        yield name + h, function
        yield "arc" + name + h, inverse
        yield reciprocal + h, functools.partial(lambda f, a: 1 / f(a), function)
        yield "arc" + reciprocal + h, functools.partial(lambda f, a: f(1 / a), inverse)


_RELATIONS = {"eq": sympy.Eq, "neq": sympy.Ne, "lt": sympy.Lt, "leq": sympy.Le, "gt": sympy.Gt, "geq": sympy.Ge}

# By their names in MathML. "minus" has one operand: a difference is a sum with such a term.
ARITHMETIC: dict[str, Callable[..., Formula]] = {
    "plus": sympy.Add,
    "minus": lambda a: -a,
    "times": sympy.Mul,
    "divide": lambda a, b: a / b,
    "power": formulas.power,
    "root": lambda a, b=None: formulas.power(a, sympy.S.Half) if b is None else formulas.power(b, 1 / a),
    "log": lambda a, b=None: sympy.log(a) / sympy.log(10) if b is None else sympy.log(b) / sympy.log(a),
    "ln": sympy.log,
    "exp": sympy.exp,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "floor": sympy.floor,
    "ceiling": sympy.ceiling,
    "factorial": lambda n: _gamma(n + 1),
    "gamma": _gamma,
    "erf": sympy.erf,
    "quotient": _truncated_quotient,
    "rem": lambda a, b: a - b * _truncated_quotient(a, b),
    **dict(_trigonometry()),
    **{name: _chain(relation) for name, relation in _RELATIONS.items()},
}
LOGIC: dict[str, Callable[..., Formula]] = {
    "and": sympy.And,
    "or": sympy.Or,
    "xor": sympy.Xor,
    "not": sympy.Not,
    "implies": lambda a, b: sympy.Or(sympy.Not(a), b),
    "ite": sympy.ITE,
}
_FROM_SYMPY = {
    **{function: name for name, function in (ARITHMETIC | LOGIC | _RELATIONS).items()},
    sympy.Pow: "power",
    sympy.gamma: "gamma",
    formulas.Choice: "piecewise",
}
