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
    sizes = [graph.apply("burst_size", mean, dispersion, count, k) for k in range(count)]
    for size in sizes:
        others = [other for other in sizes if other is not size]
        weight = expected_product(others, mean, dispersion) * graph.product(size - x for x in others).reciprocal()
        yield graph.select(graph.apply("<", weight, 0), 0, weight), size  # a tiny weight may round to either side
