"""Graph nodes as C statements, on doubles or on Packs."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..network.formulas import SMOOTH_FUNCTIONS
from ..plan.calculus import COMPARISONS, CONNECTIVES
from ..plan.graph import Node, reachable
from .text import number

_LIBRARY_FUNCTIONS = (*SMOOTH_FUNCTIONS, "floor", "ceil", "tgamma")
_PACK_FUNCTIONS = {
    "fabs": "magnitude",
    "sqrt": "roots",
    **{name: f"{name}_each" for name in ("power", "next_power", "unless_zero", "burst_size", "clipped")},
}
_CONDITIONS = (*COMPARISONS, *CONNECTIVES, "!")
_CHOICE, _RELATION, _SUM, _PRODUCT, _UNARY, ATOM = range(6)
_LONGEST_INLINED = 50


@dataclass(frozen=True)
class Code:
    """The body of a function."""

    lines: list[str]
    operations: int
    unused: list[str]  # arguments that it does not mention


class Statement(NamedTuple):
    text: str  # with {} for the value
    value: Node
    is_condition: bool = False


class Constants:
    """The array c[], which holds what depends on the parameters alone."""

    def __init__(self) -> None:
        self._places: dict[Node, int] = {}

    def __len__(self) -> int:
        return len(self._places)

    def place(self, node: Node) -> int:
        return self._places.setdefault(node, len(self._places))

    def statements(self) -> list[Statement]:
        return assignments("c[{}]", self._places)


class Printer:
    """`place` formats where an input lies. With `constants`, whatever it can is read from there."""

    _NUMBER, _TRUTH = "double", "int"

    def __init__(self, place: str = "{}", constants: Constants | None = None) -> None:
        self._place, self._constants = place, constants

    def statements(self, results: Iterable[Statement], arguments: Sequence[str] = ()) -> Code:
        results = list(results)
        roots = [result.value for result in results]
        inner = reachable(roots, lambda node: not self._is_leaf(node))
        uses = Counter([*roots, *(argument for node in inner for argument in node.args)])
        self._printed: dict[Node, tuple[str, int]] = {}
        lines: list[str] = []
        temporaries = 0
        for statement, root, is_condition in results:
            for node in reachable([root], lambda node: node not in self._printed and not self._is_leaf(node)):
                self._printed[node] = self._operation(node)
                text = self._printed[node][0]
                is_trivial = node.op == "neg" and len(text) < 12
                if not is_trivial and (uses[node] > 1 or (len(text) > _LONGEST_INLINED and node is not root)):
                    lines.append(
                        f"const {self._TRUTH if node.op in _CONDITIONS else self._NUMBER} t{temporaries} = {text};"
                    )
                    self._printed[node] = f"t{temporaries}", ATOM
                    temporaries += 1
            lines.append(statement.replace("{}", self._condition(root, _CHOICE) if is_condition else self._value(root)))
        mentioned = set(re.findall(r"(?<![\w.>])[A-Za-z_]\w*", " ".join(lines)))
        operations = sum(node.op != "neg" for node in inner)
        return Code(lines, operations, [name for name in arguments if name not in mentioned])

    def _is_leaf(self, node: Node) -> bool:
        return not node.args or (self._constants is not None and node.is_constant and node.op != "neg")

    def _text(self, node: Node, least: int) -> str:
        """In the node's own type, and in brackets unless it binds at least so tightly."""
        if not self._is_leaf(node):
            text, binding = self._printed[node]
        elif node.number is not None:
            text, binding = number(node.number), _UNARY if node.number < 0 else ATOM
        elif self._constants is None or not node.is_constant:
            text, binding = self._place.format(node.value), ATOM
        else:
            text, binding = self._place.format(f"c[{self._constants.place(node)}]"), ATOM
            if node.op in _CONDITIONS:
                text, binding = f"{text} != 0", _RELATION
        return text if binding >= least else f"({text})"

    def _value(self, node: Node, least: int = _CHOICE) -> str:
        return self._text(node, least)

    def _operand(self, node: Node, other: Node, least: int) -> str:
        """One side of an operator."""
        return self._value(node, least)

    def _condition(self, node: Node, least: int = ATOM) -> str:
        if node.op in _CONDITIONS:
            return self._text(node, least)
        return f"({self._value(node, _SUM)} != 0)" if least > _RELATION else f"{self._value(node, _SUM)} != 0"

    def _operation(self, node: Node) -> tuple[str, int]:
        op, args = node.op, node.args
        if op in ("+", "-", "*", *COMPARISONS):
            binding = _PRODUCT if op == "*" else _SUM
            left, right = self._operand(args[0], args[1], binding), self._operand(args[1], args[0], binding + 1)
            return f"{left} {op} {right}", _RELATION if op in COMPARISONS else binding
        if op == "neg":
            return f"-{self._value(args[0], ATOM)}", _UNARY
        if op == "1/":
            return f"1.0 / {self._value(args[0], _UNARY)}", _PRODUCT
        if op in CONNECTIVES:  # without short cuts, which Packs do not have
            return f"{self._condition(args[0])} {op} {self._condition(args[1])}", _RELATION
        return self._call(op, args)

    def _call(self, op: str, args: tuple[Node, ...]) -> tuple[str, int]:
        if op == "!":
            return f"!{self._condition(args[0])}", _UNARY
        if op == "?":
            return f"{self._condition(args[0])} ? {self._value(args[1], _SUM)} : {self._value(args[2], _SUM)}", _CHOICE
        if op in (*_LIBRARY_FUNCTIONS, *_PACK_FUNCTIONS, "falling"):
            return f"{op}({', '.join(map(self._value, args))})", ATOM
        raise AssertionError(f"{op} was not lowered")


class PackPrinter(Printer):
    """A literal becomes a Pack by itself only beside another Pack, and a Mask never does."""

    _NUMBER, _TRUTH = "Pack", "Mask"

    def _value(self, node: Node, least: int = _CHOICE) -> str:
        if node.op in _CONDITIONS:
            return f"only({self._text(node, _CHOICE)}, spread(1.0))"
        return self._text(node, least) if node.number is None else f"spread({number(node.number)})"

    def _operand(self, node: Node, other: Node, least: int) -> str:
        return self._text(node, least) if node.number is not None and other.number is None else self._value(node, least)

    def _condition(self, node: Node, least: int = ATOM) -> str:
        return super()._condition(node, least) if node.number is None else f"everywhere({int(node.number != 0)})"

    def _call(self, op: str, args: tuple[Node, ...]) -> tuple[str, int]:
        if op == "!":
            return f"unless({self._condition(args[0], _CHOICE)})", ATOM
        if op == "?":
            return f"choose({self._condition(args[0], _CHOICE)}, {self._value(args[1])}, {self._value(args[2])})", ATOM
        if op in _PACK_FUNCTIONS:
            return f"{_PACK_FUNCTIONS[op]}({', '.join(map(self._value, args))})", ATOM
        if op in _LIBRARY_FUNCTIONS:
            return f"map_each({op}, {self._value(args[0])})", ATOM
        raise AssertionError(f"{op} was not lowered")


def assignments(target: str, nodes: Iterable[Node]) -> list[Statement]:
    """`target` has {} for the index."""
    return [Statement(target.format(i) + " = {};", node) for i, node in enumerate(nodes)]
