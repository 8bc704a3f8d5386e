"""Straight-line arithmetic as a graph. Equal operations are one node, so common subexpressions are shared."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from ...runtime.errors import ModelError
from .. import limits

Operand: TypeAlias = "Node | float"


class GraphTooLarge(ModelError):
    pass


class Node:
    """`op` is "number", "input", an operator, or the name of a C function."""

    __slots__ = ("args", "graph", "id", "is_constant", "op", "state", "value")

    def __init__(self, graph: "Graph", op: str, args: tuple["Node", ...], value: float | str, id_: int) -> None:
        self.graph, self.op, self.args, self.value = graph, op, args, value
        self.id = id_  # larger than that of any argument
        self.state: int = 0  # a bit for each species that it depends on
        self.is_constant = op != "input"  # whether it depends on parameters alone
        for argument in args:
            self.state |= argument.state
            self.is_constant &= argument.is_constant

    @property
    def number(self) -> float | None:
        return float(self.value) if self.op == "number" else None

    def __neg__(self) -> "Node":
        if self.number is not None:
            return self.graph.number(-self.number)
        return self.args[0] if self.op == "neg" else self.graph.apply("neg", self)

    def __add__(self, other: Operand) -> "Node":
        a, b = sorted((self, self.graph.node(other)), key=lambda node: node.id)
        if a.number is not None and b.number is not None:
            return self.graph.number(a.number + b.number)
        if a.number == 0 or b.number == 0:
            return b if a.number == 0 else a
        if a.op == b.op == "neg":
            return -(-a + -b)
        if a.op == "neg" or (a.number or 0) < 0:
            a, b = b, a
        if b.op == "neg" or (b.number or 0) < 0:
            return self.graph.number(0) if a is -b else self.graph.apply("-", a, -b)
        return self.graph.apply("+", a, b)

    def __sub__(self, other: Operand) -> "Node":
        return self + -other

    def __mul__(self, other: Operand) -> "Node":
        a, b = sorted((self, self.graph.node(other)), key=lambda node: (node.number is None, node.id))
        if a.number is not None and b.number is not None:
            return self.graph.number(a.number * b.number)
        if a.number in (0, 1):
            return b if a.number else a
        if a.op == "neg" or (a.number or 0) < 0:
            return -(-a * b)
        if b.op == "neg":
            return -(a * -b)
        if a.number is not None and b.op == "*" and b.args[0].number is not None:
            return a * b.args[0] * b.args[1]
        return self.graph.apply("*", a, b)

    def reciprocal(self) -> "Node":
        """Division is a product with this, so that a denominator costs one division however often it is used."""
        if self.number is not None:
            return self.graph.number(1 / self.number if self.number else math.inf)
        if self.op == "neg":
            return -(-self).reciprocal()
        return self.args[0] if self.op == "1/" else self.graph.apply("1/", self)


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[object, ...], Node] = {}
        self.limit = limits.OPERATIONS

    def __len__(self) -> int:
        return len(self._nodes)

    def _intern(self, op: str, args: tuple[Node, ...], value: float | str) -> Node:
        key = op, args, repr(value)
        if key not in self._nodes:
            if len(self._nodes) > self.limit:
                raise GraphTooLarge(
                    f"the rate laws and their derivatives take more than {limits.OPERATIONS:,} operations, "
                    "which is the limit; a lower order or fewer points may fit"
                )
            self._nodes[key] = Node(self, op, args, value, len(self._nodes))
        return self._nodes[key]

    def number(self, value: float) -> Node:
        return self._intern("number", (), float(value) + 0.0)

    def node(self, operand: Operand) -> Node:
        return operand if isinstance(operand, Node) else self.number(operand)

    def input(self, place: str, species: int | None = None) -> Node:
        """A value that C holds at `place`."""
        node = self._intern("input", (), place)
        if species is not None:
            node.state = 1 << species
        return node

    def parameter(self, place: str) -> Node:
        """An input that stays the same for a whole parameter set."""
        node = self.input(place)
        node.is_constant = True
        return node

    def apply(self, op: str, *operands: Operand) -> Node:
        return self._intern(op, tuple(map(self.node, operands)), "")

    def select(self, condition: Node, if_true: Operand, if_false: Operand) -> Node:
        a, b = self.node(if_true), self.node(if_false)
        if condition.number is not None or a is b:
            return a if condition.number else b
        return self.apply("?", condition, a, b)

    def rebuild(self, node: Node, args: list[Node]) -> Node:
        """The node's operation on other arguments, simplified as if it had been built from them."""
        simplifying: dict[str, Callable[..., Node]] = {
            "+": Node.__add__, "-": Node.__sub__, "*": Node.__mul__, "neg": Node.__neg__, "1/": Node.reciprocal,
            "?": self.select,
        }  # fmt: skip
        if node.op in ("sqrt", "power") and args[0].number == 0 and (args[-1].number or 0) >= 0:
            return args[0]  # an exponent that is a parameter is taken as positive
        if node.op in simplifying:
            return simplifying[node.op](*args)
        return self.apply(node.op, *args) if args else node

    def sum(self, terms: Iterable[Node]) -> Node:
        return _pairwise(Node.__add__, list(terms) or [self.number(0)])

    def product(self, factors: Iterable[Node]) -> Node:
        return _pairwise(Node.__mul__, list(factors) or [self.number(1)])

    def all(self, conditions: Iterable[Node]) -> Node:
        return _pairwise(lambda a, b: self.apply("&", a, b), list(dict.fromkeys(conditions)) or [self.number(1)])

    def horner(self, coefficients: Sequence[Node], x: Node) -> Node:
        value = self.number(0)
        for coefficient in reversed(coefficients):
            value = value * x + coefficient
        return value


def _pairwise(combine: Callable[[Node, Node], Node], nodes: list[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    half = (len(nodes) + 1) // 2
    return combine(_pairwise(combine, nodes[:half]), _pairwise(combine, nodes[half:]))


def reachable(roots: Iterable[Node], enter: Callable[[Node], bool] = lambda node: True) -> list[Node]:
    """The nodes that the roots are made of, each after its arguments, without those that `enter` turns down."""
    found: set[Node] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in found and enter(node):
            found.add(node)
            pending += node.args
    return sorted(found, key=lambda node: node.id)


def operation_count(roots: Iterable[Node]) -> int:
    return sum(node.op not in ("number", "input", "neg") for node in reachable(roots))
