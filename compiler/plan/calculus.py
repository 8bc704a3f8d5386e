"""SymPy formulas as graph nodes, and their derivatives.

Differentiating the graph keeps shared parts shared. On the formulas themselves, the third derivatives of a published
enzyme law run to megabytes.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping

import sympy

from ...runtime.errors import ModelError
from ..network.formulas import SMOOTH_FUNCTIONS, Formula, branches, names_in, value_of
from .graph import Graph, Node, reachable

_CALLS = {
    sympy.Abs: "fabs",
    sympy.floor: "floor",
    sympy.ceiling: "ceil",
    sympy.gamma: "tgamma",
    sympy.Not: "!",
    sympy.Eq: "==",
    sympy.Ne: "!=",
    sympy.Lt: "<",
    sympy.Le: "<=",
    sympy.Gt: ">",
    sympy.Ge: ">=",
    **{getattr(sympy, name): name for name in SMOOTH_FUNCTIONS},
}
_CONNECTIVES = {sympy.And: "&", sympy.Or: "|", sympy.Xor: "^"}
CONNECTIVES = tuple(_CONNECTIVES.values())
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_STEPWISE = (*COMPARISONS, "floor", "ceil")


class Lowering:
    def __init__(self, graph: Graph, names: Mapping[str, Node], hold: Callable[[Node], Node] = lambda x: x) -> None:
        """`hold` may put something in the place of a comparison or a rounding."""
        self._graph, self._names, self._hold = graph, names, hold
        self._done: dict[Formula, Node] = {}

    def __call__(self, formula: Formula) -> Node:
        if formula not in self._done:
            self._done[formula] = self._lower(formula)
        return self._done[formula]

    def _lower(self, formula: Formula) -> Node:
        graph = self._graph
        if formula.is_Symbol:
            return self._names[formula.name]
        if not names_in(formula):
            return graph.number(value_of(formula, {}))
        if pieces := branches(formula):
            value = graph.number(math.nan)
            for piece, when in reversed(pieces):
                value = graph.select(self(when), self(piece), value)
            return value
        args = [self(argument) for argument in formula.args]
        if formula.is_Add or formula.is_Mul:
            # Whatever holds no species is combined first, so that it is worked out once for a parameter set.
            combine = graph.sum if formula.is_Add else graph.product
            return combine([combine(a for a in args if not a.state), combine(a for a in args if a.state)])
        if formula.is_Pow:
            return power(*args)
        if isinstance(formula, sympy.Min | sympy.Max):
            comparison = "<" if isinstance(formula, sympy.Min) else ">"
            return functools.reduce(lambda a, b: graph.select(self._hold(graph.apply(comparison, a, b)), a, b), args)
        if isinstance(formula, sympy.ITE):
            return graph.select(*args)
        if formula.func in _CONNECTIVES:
            return functools.reduce(functools.partial(graph.apply, _CONNECTIVES[formula.func]), args)
        node = graph.apply(_CALLS[formula.func], *args)
        return self._hold(node) if node.op in _STEPWISE else node


def power(base: Node, exponent: Node) -> Node:
    graph, n = base.graph, exponent.number
    if n is None or not abs(n) <= 64 or n != int(n):
        return graph.apply("sqrt", base) if n == 0.5 else graph.apply("power", base, exponent)
    if n < 0:
        return power(base.reciprocal(), -exponent)
    if n < 2:
        return base if n else graph.number(1)
    half = power(base, graph.number(n // 2))
    return half * half * base if n % 2 else half * half


def unless_zero(guard: Node, factor: Node) -> Node:
    """guard × factor, but 0 where the guard is, even if the factor is infinite there: 0^½ has no slope."""
    if guard.number is not None or factor.number is not None:
        return guard * factor
    return guard.graph.apply("unless_zero", guard, factor)


def _root(x: Node, exponent: float) -> Node:
    return power(x, x.graph.number(exponent))


# The derivative of y = f(x), from x and y.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda x, y: y,
    "log": lambda x, y: x.reciprocal(),
    "sin": lambda x, y: x.graph.apply("cos", x),
    "cos": lambda x, y: -x.graph.apply("sin", x),
    "tan": lambda x, y: y * y + 1,
    "sinh": lambda x, y: x.graph.apply("cosh", x),
    "cosh": lambda x, y: x.graph.apply("sinh", x),
    "tanh": lambda x, y: -(y * y) + 1,
    "asin": lambda x, y: _root(-(x * x) + 1, -0.5),
    "acos": lambda x, y: -_root(-(x * x) + 1, -0.5),
    "atan": lambda x, y: (x * x + 1).reciprocal(),
    "asinh": lambda x, y: _root(x * x + 1, -0.5),
    "acosh": lambda x, y: _root(x * x - 1, -0.5),
    "atanh": lambda x, y: (-(x * x) + 1).reciprocal(),
    "erf": lambda x, y: x.graph.apply("exp", -(x * x)) * (2 / math.sqrt(math.pi)),
    "fabs": lambda x, y: x.graph.select(x.graph.apply("<", x, 0), -1, 1),
}


class Calculus:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._known: dict[tuple[Node, int], Node] = {}

    def slopes(self, function: Node, first: int = 0) -> Iterator[tuple[int, Node]]:
        """The nonzero derivatives along the species from `first` on."""
        for species in range(first, function.state.bit_length()):
            if function.state >> species & 1 and (slope := self.derivative(function, species)).number != 0:
                yield species, slope

    def derivative(self, function: Node, species: int) -> Node:
        known, zero = self._known, self._graph.number(0)
        for node in reachable([function], lambda n: bool(n.state >> species & 1) and (n, species) not in known):
            known[node, species] = chain_rule(node, [known.get((a, species), zero) for a in node.args])
        return known.get((function, species), zero)


def chain_rule(node: Node, slopes: list[Node]) -> Node:
    """The derivative of a node, from those of its arguments."""
    graph, args = node.graph, node.args
    match node.op:
        case "input":
            return graph.number(1)
        case "neg":
            return -slopes[0]
        case "+":
            return slopes[0] + slopes[1]
        case "-":
            return slopes[0] - slopes[1]
        case "*":
            return slopes[0] * args[1] + args[0] * slopes[1]
        case "1/":  # in this order no product strays far from the size of the result
            return -(slopes[0] * node * node)
        case "?":
            return graph.select(args[0], slopes[1], slopes[2])
        case "unless_zero":
            return unless_zero(slopes[0], args[1]) + unless_zero(args[0], slopes[1])
        case "sqrt" | "power" | "next_power":
            base, exponent = args[0], graph.number(0.5) if node.op == "sqrt" else args[1]
            # next_power(x, e, y) is x^e where y is x^(e + 1): a division in place of a second call of pow.
            slope = unless_zero(slopes[0], unless_zero(exponent, graph.apply("next_power", base, exponent - 1, node)))
            if slopes[1:] and slopes[1].number != 0:
                slope += unless_zero(slopes[1], unless_zero(node, graph.apply("log", base)))
            return slope
        case op if op in _SLOPES:
            return _SLOPES[op](args[0], node) * slopes[0]
    if node.op == "tgamma":
        raise ModelError("a law takes the factorial of a rate rule's variable, which is not supported")
    assert node.op in (*_STEPWISE, *CONNECTIVES, "!"), node.op
    return graph.number(0)
