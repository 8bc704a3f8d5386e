"""The linear solves of the integrator, on the Jacobian's own pattern: as tables, or as straight-line code."""

from collections.abc import Sequence
from dataclasses import dataclass

from .graph import Graph, Node

_MOST_OPERATIONS = 1000  # beyond this, straight-line code takes long to compile, and gains little over tables


@dataclass(frozen=True)
class SparseSteps:
    factors: list[Node]  # from jacobian[] and shift; the reciprocal pivots come first
    solution: list[Node]  # from lu[] and b[]


@dataclass(frozen=True)
class Elimination:
    order: list[int]  # of the species
    rows: list[list[int]]  # the pattern of the factors, by places in that order
    operations: int

    @property
    def entries(self) -> int:
        return sum(map(len, self.rows))


def plan_elimination(pattern: Sequence[tuple[int, int]], size: int) -> Elimination:
    """In Markowitz's order along the diagonal."""
    rows: dict[int, set[int]] = {i: set() for i in range(size)}
    columns: dict[int, set[int]] = {i: set() for i in range(size)}
    for i, j in pattern:
        if i != j:
            rows[i].add(j)
            columns[j].add(i)
    order, operations = [], 0
    filled = {i: {i} for i in range(size)}
    while rows:
        pivot = min(rows, key=lambda k: len(rows[k]) * len(columns[k]))
        right, below = rows.pop(pivot), columns.pop(pivot)
        operations += (len(right) + 1) * (len(below) + 1)
        filled[pivot] |= right
        for i in below:
            filled[i].add(pivot)
            rows[i] = (rows[i] | right) - {pivot, i}
        for j in right:
            columns[j] = (columns[j] | below) - {pivot, j}
        order.append(pivot)
    rank = {i: k for k, i in enumerate(order)}
    return Elimination(order, [sorted(rank[j] for j in filled[i]) for i in order], operations)


def sparse_steps(graph: Graph, pattern: Sequence[tuple[int, int]], elimination: Elimination) -> SparseSteps | None:
    if elimination.operations > _MOST_OPERATIONS:
        return None
    order = elimination.order
    zero, rank = graph.number(0), {i: k for k, i in enumerate(order)}
    rows = {i: {i: graph.input("shift")} for i in order}
    for k, (i, j) in enumerate(pattern):
        rows[i][j] = rows[i].get(j, zero) - graph.input(f"jacobian[{k}]")
    for pivot in order:
        rows[pivot][pivot] = rows[pivot][pivot].reciprocal()
        for i in order[rank[pivot] + 1 :]:
            if pivot in rows[i]:
                rows[i][pivot] *= rows[pivot][pivot]
                for j, entry in rows[pivot].items():
                    if rank[j] > rank[pivot]:
                        rows[i][j] = rows[i].get(j, zero) - rows[i][pivot] * entry
    places = [(i, i) for i in order] + [(i, j) for i in order for j in rows[i] if i != j]
    stored = {place: graph.input(f"lu[{k}]") for k, place in enumerate(places)}
    y = {i: graph.input(f"b[{i}]") for i in order}
    for i in order:
        for j in sorted((j for j in rows[i] if rank[j] < rank[i]), key=rank.__getitem__):
            y[i] -= stored[i, j] * y[j]
    for i in reversed(order):
        for j in sorted((j for j in rows[i] if rank[j] > rank[i]), key=rank.__getitem__, reverse=True):
            y[i] -= stored[i, j] * y[j]
        y[i] *= stored[i, i]
    return SparseSteps([rows[i][j] for i, j in places], [y[i] for i in range(len(order))])
