"""Lowers one diagram to the same kind of program as the recursion, so that the same C evaluates it."""

from fractions import Fraction

from .diagrams import Topology, components
from .program import Attachment, Contraction, Tensor, Term, Transposition
from .vertices import Vertex

_DIFFUSION = Vertex(lower=2, upper=0, part=0)


class DiagramLowering:
    """Sums over the time orderings of a diagram, part by part.

    Each Δ line is written as F D F†, which leaves only F lines. The tensor of a connected earlier part has an axis
    for each line that leaves it, and a term for each of its nodes that can be the latest.
    """

    def __init__(self, diagram: Topology) -> None:
        self._points = diagram.points
        self._vertices = dict(enumerate(diagram.vertices, diagram.points))
        self._lines = list(diagram.f_lines)
        for ends in diagram.delta_lines:
            source = diagram.points + len(self._vertices)
            self._vertices[source] = _DIFFUSION
            self._lines += [(source, end) for end in ends]
        self._tensors: dict[frozenset[int], Tensor] = {}

    def goals(self) -> list[Tensor]:
        """For each external leg, the vector that it contracts when it is the latest. The factor is left out."""
        everything = frozenset([*range(self._points), *self._vertices])
        return [self._tensor(everything - {leg}) for leg in range(self._points)]

    def _leaving(self, part: frozenset[int]) -> list[int]:
        return [line for line, (source, target) in enumerate(self._lines) if source in part and target not in part]

    def _tensor(self, part: frozenset[int]) -> Tensor:
        if part not in self._tensors:
            legs = sum(1 << node for node in part if node < self._points)
            earlier = {source for source, target in self._lines if target in part}
            terms = [self._term(part, node, legs) for node in sorted(part - earlier)]
            self._tensors[part] = Tensor(len(self._leaving(part)), legs, terms)
        return self._tensors[part]

    def _term(self, part: frozenset[int], latest: int, legs: int) -> Term:
        axes = self._leaving(frozenset([latest]))
        factors = []
        for piece in sorted(components(part - {latest}, self._lines), key=lambda piece: min(piece) < self._points):
            lines = self._leaving(piece)
            joined = [line for line in lines if self._lines[line][1] == latest]
            passing = [line for line in lines if line not in joined]
            factors.append((_reordered(self._tensor(piece), lines, joined + passing), len(joined)))
            axes += passing
        if latest < self._points:
            return Attachment(factors[0][0], latest)
        contraction = Contraction(Fraction(1), self._vertices[latest], tuple(factors))
        if axes == sorted(axes):
            return contraction
        return Transposition(
            Tensor(len(axes), legs, [contraction], is_solved=False), tuple(map(axes.index, sorted(axes)))
        )


def _reordered(tensor: Tensor, axes: list[int], wanted: list[int]) -> Tensor:
    if axes == wanted:
        return tensor
    return Tensor(tensor.rank, tensor.legs, [Transposition(tensor, tuple(map(axes.index, wanted)))], is_solved=False)
