"""Graph nodes as C statements."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..network.formulas import SMOOTH_FUNCTIONS
from ..plan.calculus import COMPARISONS
from ..plan.graph import Node, reachable
from .text import number

_FUNCTIONS = (
    *SMOOTH_FUNCTIONS,
    "fabs",
    "floor",
    "ceil",
    "tgamma",
    "sqrt",
    "power",
    "next_power",
    "unless_zero",
    "falling",
)
_CONNECTIVES = ("&", "|", "^")
_CONDITIONS = (*COMPARISONS, *_CONNECTIVES, "!")
_CHOICE, _RELATION, _SUM, _PRODUCT, _UNARY, _ATOM = range(6)
_LONGEST_INLINED = 50


@dataclass(frozen=True)
class Code:
    """The body of a function."""

    lines: list[str]
    operations: int
    unused: list[str]  # arguments that it does not mention


class Printer:
    """`place` formats where an input lies. With `constants`, whatever holds no species is read from c[], and entered
    there to be computed elsewhere."""

    def __init__(self, place: str = "{}", constants: dict[Node, int] | None = None) -> None:
        self._place, self._constants = place, constants

    def statements(self, results: Iterable[tuple[str, Node]], arguments: Sequence[str] = ()) -> Code:
        """Each result is a statement with {} for its value."""
        results = list(results)
        roots = [node for _, node in results]
        inner = reachable(roots, lambda node: not self._is_leaf(node))
        uses = Counter([*roots, *(argument for node in inner for argument in node.args)])
        self._printed: dict[Node, tuple[str, int]] = {}
        lines: list[str] = []
        temporaries = 0
        for statement, root in results:
            for node in reachable([root], lambda node: node not in self._printed and not self._is_leaf(node)):
                self._printed[node] = self._operation(node)
                text = self._printed[node][0]
                is_trivial = node.op == "neg" and len(text) < 12
                if not is_trivial and (uses[node] > 1 or (len(text) > _LONGEST_INLINED and node is not root)):
                    lines.append(f"const {'int' if node.op in _CONDITIONS else 'double'} t{temporaries} = {text};")
                    self._printed[node] = f"t{temporaries}", _ATOM
                    temporaries += 1
            lines.append(statement.replace("{}", self._operand(root, _CHOICE)))
        mentioned = set(re.findall(r"(?<![\w.>])[A-Za-z_]\w*", " ".join(lines)))
        operations = sum(node.op != "neg" for node in inner)
        return Code(lines, operations, [name for name in arguments if name not in mentioned])

    def _is_leaf(self, node: Node) -> bool:
        return not node.args or (self._constants is not None and not node.state and node.op != "neg")

    def _leaf(self, node: Node) -> tuple[str, int]:
        if node.number is not None:
            return number(node.number), _UNARY if node.number < 0 else _ATOM
        if self._constants is None or node.state:
            return self._place.format(node.value), _ATOM
        text = f"c[{self._constants.setdefault(node, len(self._constants))}]"
        return (f"{text} != 0", _RELATION) if node.op in _CONDITIONS else (text, _ATOM)

    def _operand(self, node: Node, least: int) -> str:
        text, binding = self._leaf(node) if self._is_leaf(node) else self._printed[node]
        return text if binding >= least else f"({text})"

    def _condition(self, node: Node) -> str:
        return self._operand(node, _ATOM) if node.op in _CONDITIONS else f"({self._operand(node, _SUM)} != 0)"

    def _operation(self, node: Node) -> tuple[str, int]:
        op, args = node.op, node.args
        if op in ("+", "-", "*"):
            binding = _PRODUCT if op == "*" else _SUM
            return f"{self._operand(args[0], binding)} {op} {self._operand(args[1], binding + 1)}", binding
        if op == "neg":
            return f"-{self._operand(args[0], _ATOM)}", _UNARY
        if op == "1/":
            return f"1.0 / {self._operand(args[0], _UNARY)}", _PRODUCT
        if op in COMPARISONS:
            return f"{self._operand(args[0], _SUM)} {op} {self._operand(args[1], _SUM)}", _RELATION
        if op in _CONNECTIVES:  # without short cuts, which would keep a loop from being vectorised
            return f"{self._condition(args[0])} {op} {self._condition(args[1])}", _RELATION
        if op == "!":
            return f"!{self._condition(args[0])}", _UNARY
        if op == "?":
            return (
                f"{self._condition(args[0])} ? {self._operand(args[1], _SUM)} : {self._operand(args[2], _SUM)}",
                _CHOICE,
            )
        if op in _FUNCTIONS:
            return f"{op}({', '.join(self._operand(argument, _CHOICE) for argument in args)})", _ATOM
        raise AssertionError(f"{op} was not lowered")


def assignments(target: str, nodes: Iterable[Node]) -> list[tuple[str, Node]]:
    """`target` has {} for the index."""
    return [(target.format(i) + " = {};", node) for i, node in enumerate(nodes)]
