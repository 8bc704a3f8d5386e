"""Enumerates the connected Feynman diagrams of one term, with their symmetry factors."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ...runtime.errors import ModelError
from .. import limits
from .vertices import Vertex

Line: TypeAlias = tuple[int, int]


@dataclass(frozen=True)
class Topology:
    """A diagram. Nodes 0 .. points - 1 are the external legs, and the vertices follow."""

    points: int
    order: int
    vertices: tuple[Vertex, ...]
    f_lines: tuple[Line, ...]  # from a lower leg, forward in time, to an upper or external leg
    delta_lines: tuple[Line, ...]  # between two upper or external legs
    factor: Fraction  # 1 / the number of the diagram's symmetries

    @property
    def power(self) -> int:
        """The diagram carries Ω to this power."""
        return -(self.points + sum(vertex.weight for vertex in self.vertices)) // 2


class _Graph(NamedTuple):
    vertices: tuple[Vertex, ...]
    f_lines: tuple[Line, ...]
    delta_lines: tuple[Line, ...]


def enumerate_topologies(points: int, order: int, allowed: Set[Vertex] | None = None) -> list[Topology]:
    """All distinct connected diagrams, from the vertices in `allowed` if it is given."""
    total = total_weight(points, order)
    kinds = [vertex for vertex in vertices_up_to(total) if allowed is None or vertex in allowed]
    # A diagram has no closed circuit of F lines, so it can be grown backward in time, one vertex at a time.
    grown: list[set[_Graph]] = [set() if weight else {_Graph((), (), ())} for weight in range(total + 1)]
    for weight, graphs in enumerate(grown):
        for graph, vertex in itertools.product(graphs, kinds):
            if weight + vertex.weight <= total:
                for larger in _add_earliest(graph, vertex, points):
                    grown[weight + vertex.weight].add(_canonical(larger, points)[0])
    found: dict[_Graph, int] = {}
    for graph in grown[-1] if grown else ():
        for pairs in _pairings(_open_legs(graph, points)):
            if len(components(range(points + len(graph.vertices)), graph.f_lines + pairs)) == 1:
                whole, symmetries = _canonical(graph._replace(delta_lines=pairs), points)
                found[whole] = symmetries * _line_symmetries(whole)
    in_order = sorted(found, key=lambda graph: (len(graph.vertices), graph))
    return [Topology(points, order, *graph, Fraction(1, found[graph])) for graph in in_order]


def total_weight(points: int, order: int) -> int:
    """What the weights of a diagram's vertices add up to. Refuses a term with too many diagrams."""
    if points + order > limits.DIAGRAM_DEPTH:
        fitting = min(points, limits.DIAGRAM_DEPTH)
        raise ModelError(
            f"the {points}-point term of order {order} has too many diagrams to list: the limit is points + order ≤ "
            f"{limits.DIAGRAM_DEPTH}, so {fitting} points at order {limits.DIAGRAM_DEPTH - fitting} would fit. "
            "compile and derive sum the diagrams without listing them, and go further"
        )
    return points - 2 + 2 * order


def vertices_up_to(weight: int) -> list[Vertex]:
    legs = range(weight + 3)
    every = itertools.starmap(Vertex, itertools.product(legs[1:], legs, legs))
    return [vertex for vertex in every if 0 < vertex.weight <= weight]


def components(nodes: Iterable[int], lines: Iterable[Line]) -> list[frozenset[int]]:
    """The connected parts of the graph on these nodes."""
    part = {node: frozenset([node]) for node in nodes}
    for a, b in lines:
        if a in part and b in part and b not in part[a]:
            joined = part[a] | part[b]
            part.update(dict.fromkeys(joined, joined))
    return sorted(set(part.values()), key=min)


def _open_legs(graph: _Graph, points: int) -> tuple[int, ...]:
    """The node of each upper or external leg that no line reaches yet."""
    legs = Counter(dict(enumerate([1] * points + [vertex.upper for vertex in graph.vertices])))
    return tuple((legs - Counter(target for _, target in graph.f_lines)).elements())


def _add_earliest(graph: _Graph, vertex: Vertex, points: int) -> Iterator[_Graph]:
    node = points + len(graph.vertices)
    for targets in set(itertools.combinations(_open_legs(graph, points), vertex.lower)):
        yield _Graph((*graph.vertices, vertex), (*graph.f_lines, *((node, target) for target in targets)), ())


def _pairings(legs: tuple[int, ...], least: Line = (0, 0)) -> Iterator[tuple[Line, ...]]:
    if not legs:
        yield ()
    for partner in set(legs[1:]):
        if (pair := (legs[0], partner)) >= least:
            at = legs.index(partner, 1)
            for others in _pairings(legs[1:at] + legs[at + 1 :], pair):
                yield pair, *others


def _line_symmetries(graph: _Graph) -> int:
    bundles = (*Counter(graph.f_lines).values(), *Counter(graph.delta_lines).values())
    return math.prod(map(math.factorial, bundles)) << sum(a == b for a, b in graph.delta_lines)


def _canonical(graph: _Graph, points: int) -> tuple[_Graph, int]:
    """The least relabelling of the vertices, and how many relabellings give it."""
    classes = _look_alikes(graph, points)
    candidates = []
    for arrangement in itertools.product(*map(itertools.permutations, classes)):
        nodes = [node for group in arrangement for node in group]
        new = {old: i for i, old in enumerate([*range(points), *nodes])}
        f_lines = sorted((new[a], new[b]) for a, b in graph.f_lines)
        delta_lines = sorted((min(new[a], new[b]), max(new[a], new[b])) for a, b in graph.delta_lines)
        candidates.append(_Graph(tuple(graph.vertices[n - points] for n in nodes), tuple(f_lines), tuple(delta_lines)))
    least = min(candidates)
    return least, candidates.count(least)


def _look_alikes(graph: _Graph, points: int) -> list[list[int]]:
    """The vertices, grouped by what no relabelling changes: their kind, and that of the nodes around them."""
    colours = [*range(points), *(points + rank for rank in _ranks(graph.vertices))]
    while len(set(colours)) < len(colours):
        around: list[list[tuple[int, int]]] = [[] for _ in colours]
        for lines, kind_at_a, kind_at_b in ((graph.f_lines, 0, 1), (graph.delta_lines, 2, 2)):
            for a, b in lines:
                around[a].append((kind_at_a, colours[b]))
                around[b].append((kind_at_b, colours[a]))
        refined = _ranks([(colour, *sorted(seen)) for colour, seen in zip(colours, around, strict=True)])
        if len(set(refined)) == len(set(colours)):
            break
        colours = refined
    nodes = sorted(range(points, len(colours)), key=colours.__getitem__)
    return [list(group) for _, group in itertools.groupby(nodes, key=colours.__getitem__)]


def _ranks(keys: Sequence[tuple[object, ...]]) -> list[int]:
    rank = {key: i for i, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]
