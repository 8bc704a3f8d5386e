"""The places where a law changes branch: the comparisons of `piecewise`, `min` and `max`, and the zeros of `abs`."""

from collections.abc import Iterator
from typing import NamedTuple

from .calculus import COMPARISONS, Calculus
from .graph import Node, reachable


class Switch(NamedTuple):
    channel: int
    gap: Node  # zero at the switch; infinite where the rate does not depend on it
    slopes: dict[int, Node]  # of the gap, by species


def find_switches(rates: list[Node], calculus: Calculus) -> Iterator[Switch]:
    for channel, rate in enumerate(rates):
        for node, is_felt in _conditions_of_use(rate).items():
            if node.op in COMPARISONS or node.op == "fabs":
                gap = node.args[0] if node.op == "fabs" else node.args[0] - node.args[1]
                if not _only_guards_zero(rate, node, gap):
                    yield Switch(channel, rate.graph.select(is_felt, gap, float("inf")), dict(calculus.slopes(gap)))


def _conditions_of_use(rate: Node) -> dict[Node, Node]:
    """For each part of a rate that holds a species, the condition under which its value reaches the rate."""
    graph, nodes = rate.graph, reachable([rate], lambda node: bool(node.state))
    if not any(node.op in (*COMPARISONS, "fabs") for node in nodes):
        return {}
    always = graph.number(1)
    felt = {rate: always}
    for node in reversed(nodes):
        for k, argument in enumerate(node.args):
            if argument.state:
                here = graph.all(c for c in (felt[node], _passes_on(node, k)) if c is not always)
                before = felt.get(argument, here)
                felt[argument] = always if always in (here, before) else graph.apply("|", here, before)
    return felt


def _passes_on(node: Node, k: int) -> Node:
    """Whether a node depends on its argument number k, as the others stand."""
    graph, other = node.graph, node.args[1 - k] if len(node.args) == 2 else node.args[0]
    if (node.op == "?" and k == 1) or node.op == "&":
        return other
    if (node.op == "?" and k == 2) or node.op == "|":
        return graph.apply("!", other)
    if node.op == "*" and not other.state and other.number is None:
        return graph.apply("!=", other, 0)
    return graph.number(1)


def _only_guards_zero(rate: Node, switch: Node, gap: Node) -> bool:
    """As in max(X, 0) or abs(X). No species goes below zero, so only a jump of the rate at zero could matter."""
    species = gap.args[0] if gap.op == "neg" else gap
    if species.op != "input":
        return False
    if switch.op == "fabs" or switch.op in ((">=", "<") if species is gap else ("<=", ">")):
        return True
    zero, one = rate.graph.number(0), rate.graph.number(1)
    return _replaced(rate, {species: zero, switch: zero}) is _replaced(rate, {species: zero, switch: one})


def _replaced(root: Node, values: dict[Node, Node]) -> Node:
    done = dict(values)
    for node in reachable([root], lambda node: bool(node.state) and node not in values):
        done[node] = root.graph.rebuild(node, [done.get(argument, argument) for argument in node.args])
    return done.get(root, root)
