"""The form to which the expansion is lowered: tensors, each a sum of contractions and then one solve.

A *leg* is an external leg with its own time or frequency. A tensor that holds no leg is real and static.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from .vertices import Vertex


@dataclass(frozen=True)
class Contraction:
    """weight × vertex × factors. Each factor gives its first axes to upper legs of the vertex.

    The axes of the result are the lower legs, and then the other axes of each factor in turn.
    """

    weight: Fraction
    vertex: Vertex
    factors: tuple[tuple["Tensor", int], ...]  # each with the number of its axes that are contracted; static first


@dataclass(frozen=True)
class Attachment:
    """The first axis of a tensor, contracted with the species of an external leg."""

    source: "Tensor"
    leg: int


@dataclass(frozen=True)
class Transposition:
    """A tensor whose axis `axes[i]` becomes axis i."""

    source: "Tensor"
    axes: tuple[int, ...]


Term: TypeAlias = Contraction | Attachment | Transposition


@dataclass(eq=False)
class Tensor:
    """The solution X of (-iν - J⊕..⊕J) X = Σ terms, where ν sums the frequencies of its legs."""

    rank: int
    legs: int  # a bit for each leg
    terms: list[Term] = field(default_factory=list)
    order: int = 0
    is_symmetric: bool = False  # the sum is to be averaged over all orders of its axes
    is_solved: bool = True  # if not, the tensor is the sum itself

    def inputs(self) -> list["Tensor"]:
        return [
            tensor
            for term in self.terms
            for tensor in ([factor for factor, _ in term.factors] if isinstance(term, Contraction) else [term.source])
        ]


def schedule(goals: list[Tensor]) -> list[Tensor]:
    """The goals and all that they need, each once, and after its inputs."""
    ordered: dict[Tensor, None] = {}

    def visit(tensor: Tensor) -> None:
        if tensor not in ordered:
            for needed in tensor.inputs():
                visit(needed)
            ordered[tensor] = None

    for goal in goals:
        visit(goal)
    return list(ordered)
