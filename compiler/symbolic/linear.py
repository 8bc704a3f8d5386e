"""Linear systems over ratios of polynomials, with no pivot that could vanish for some parameter value."""

import graphlib
from collections.abc import Sequence

from .ratios import Ratio, Ring


class Inverse:
    """Solves with a sparse matrix: by substitution between its irreducible blocks, and by cofactors inside each."""

    def __init__(self, ring: Ring, rows: Sequence[dict[int, Ratio]]) -> None:
        self._ring = ring
        self._rows = [{column: entry for column, entry in row.items() if entry} for row in rows]
        self._minors: dict[tuple[tuple[int, ...], tuple[int, ...]], Ratio] = {}
        self._reciprocals: dict[tuple[int, ...], Ratio] = {}
        self.blocks = irreducible_blocks(self._rows)

    def determinant(self, block: tuple[int, ...]) -> Ratio:
        return self._minor(block, block)

    def solve(self, right: Sequence[Ratio]) -> list[Ratio]:
        ring = self._ring
        solution = [ring.constant(0)] * len(right)
        for block in self.blocks:
            known = [
                right[i] - ring.total(a * solution[j] for j, a in self._rows[i].items() if solution[j]) for i in block
            ]
            if not any(known):
                continue
            if block not in self._reciprocals:
                self._reciprocals[block] = self.determinant(block).inverse()
            for column, unknown in enumerate(block):
                top = ring.total(self.cofactor(block, row, column) * value for row, value in enumerate(known) if value)
                solution[unknown] = ring.cancel(top * self._reciprocals[block])
        return solution

    def cofactor(self, block: tuple[int, ...], row: int, column: int) -> Ratio:
        minor = self._minor(block[:row] + block[row + 1 :], block[:column] + block[column + 1 :])
        return -minor if (row + column) % 2 else minor

    def _minor(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> Ratio:
        if not rows:
            return self._ring.constant(1)
        if (rows, columns) not in self._minors:
            entries, value = self._rows[rows[0]], self._ring.constant(0)
            for at, column in enumerate(columns):
                if column in entries:
                    term = entries[column] * self._minor(rows[1:], columns[:at] + columns[at + 1 :])
                    value = value - term if at % 2 else value + term
            self._minors[rows, columns] = value
        return self._minors[rows, columns]


def irreducible_blocks(rows: Sequence[dict[int, Ratio]]) -> list[tuple[int, ...]]:
    """The strongly connected sets of unknowns, each after those that it depends on."""
    reach = [1 << i | sum(1 << j for j in row if j != i) for i, row in enumerate(rows)]
    for via in range(len(rows)):
        reach = [bits | reach[via] if bits >> via & 1 else bits for bits in reach]
    members: dict[int, list[int]] = {}
    for i, bits in enumerate(reach):
        members.setdefault(bits, []).append(i)
    needs = {bits: [reach[j] for i in block for j in rows[i] if reach[j] != bits] for bits, block in members.items()}
    return [tuple(members[bits]) for bits in graphlib.TopologicalSorter(needs).static_order()]
