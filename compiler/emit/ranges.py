"""Graph nodes as C statements in interval arithmetic. course/ranges.h has the operations."""

from ..plan.graph import Node
from .printer import ATOM, Printer

_CALLS = {
    "+": "range_plus({0}, {1})",
    "-": "range_minus({0}, {1})",
    "*": "range_times({0}, {1})",
    "neg": "range_negative({0})",
    "1/": "range_reciprocal({0})",
    "<": "range_less({0}, {1})",
    ">": "range_less({1}, {0})",
    "<=": "range_at_most({0}, {1})",
    ">=": "range_at_most({1}, {0})",
    "==": "range_equal({0}, {1})",
    "!=": "range_not(range_equal({0}, {1}))",
    "!": "range_not({0})",
    "&": "range_and({0}, {1})",
    "|": "range_or({0}, {1})",
    "^": "range_xor({0}, {1})",
    "?": "range_choose({0}, {1}, {2})",
    "power": "range_power({0}, {1})",
    **{name: f"range_{name}({{0}})" for name in ("fabs", "sin", "cos", "tan", "cosh", "tgamma")},
}


class RangePrinter(Printer):
    _NUMBER = _TRUTH = "Range"

    def _value(self, node: Node, least: int = 0) -> str:
        text = self._text(node, 0)
        return f"exactly({text})" if self._is_leaf(node) and node.is_constant else text

    def _operation(self, node: Node) -> tuple[str, int]:
        operands = list(map(self._value, node.args))
        if node.op == "*" and node.args[0] is node.args[1]:  # a square is never negative
            return f"range_power({operands[0]}, exactly(2))", ATOM
        return _CALLS.get(node.op, f"range_through({node.op}, {{0}})").format(*operands), ATOM
