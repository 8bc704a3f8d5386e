"""What the engine takes for channels. A channel with a burst becomes a few, by Gauss's quadrature."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ..kinetics.bursts import Burst, expected_product
from .calculus import Lowering
from .graph import Node


class Event(NamedTuple):
    channel: int
    share: Node  # of the channel's rate
    change: dict[int, Node]  # in molecules
    jump: dict[int, Node]  # the change of the state, times Ω


def outcomes(
    change: dict[int, Node], bursts: tuple[Burst, ...], lower: Lowering, moments: int
) -> Iterator[tuple[list[Node], dict[int, Node]]]:
    """The factors of a positive weight, and a change. Together they have the true change's first `moments` moments."""
    for picks in itertools.product(*(_rule(lower(burst.mean), burst.dispersion, moments) for burst in bursts)):
        own = dict(change)
        for burst, (_, size) in zip(bursts, picks, strict=True):
            own |= {i: own[i] + (size - lower(burst.mean)) * count for i, count in burst.direction.items()}
        yield [weight for weight, _ in picks], own


def _rule(mean: Node, dispersion: int, moments: int) -> Iterator[tuple[Node, Node]]:
    graph, count = mean.graph, moments // 2 + 1
    sizes = _sizes(mean, dispersion, count)
    for size in sizes:
        others = [other for other in sizes if other is not size]
        weight = expected_product(others, mean, dispersion) * graph.product(size - x for x in others).reciprocal()
        yield graph.apply("clipped", weight), size  # a tiny weight may round to either side


def _sizes(mean: Node, dispersion: int, count: int) -> list[Node]:
    return [mean.graph.apply("burst_size", mean, dispersion, count, k) for k in range(count)]


def slope_of_size(size: Node) -> Node:
    """Along the mean. The sizes are the roots of a monic orthogonal polynomial, whose derivative along the mean is a
    multiple of the one before it."""
    mean, graph = size.args[0], size.graph
    dispersion, count = (int(argument.number or 0) for argument in size.args[1:3])
    before = graph.product(size - x for x in _sizes(mean, dispersion, count - 1))
    slope = graph.product(size - x for x in _sizes(mean, dispersion, count) if x is not size)
    return before * slope.reciprocal() * (count * (1 + (count - 1) * dispersion))
