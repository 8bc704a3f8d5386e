"""A fixed point whose results get names, so that no formula holds more than one step of the expansion.

The physics stays in `first_order.py` and the recursion. They run here on SymPy's symbols in place of polynomials.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy

from ..network.formulas import Formula, measure
from .algebra import Vertices
from .exact import ExactRing, OverBudget
from .fixed_point import ChannelSeries, FixedPoint, Index, Symmetric
from .linear import Inverse, irreducible_blocks
from .presentation import present
from .printing import as_latex
from .ratios import Ratio
from .reduction import Reduction

_LONGEST_UNNAMED = 8  # nodes of a rate's derivative that is written out wherever it is used
_LARGEST_SOLVED = 7  # unknowns that depend on each other; a larger system stays a system
_LONGEST_SOLUTION = 220  # nodes in the solution for one unknown
_WORK = 20_000_000


@dataclass(frozen=True)
class Definition:
    """One symbol and its formula, or several and the equations that fix them."""

    symbols: tuple[Formula, ...]
    equations: tuple[Formula, ...]

    @property
    def is_explicit(self) -> bool:
        return len(self.symbols) == 1 and self.equations[0].lhs == self.symbols[0]


class _Symbols:
    """What the physics asks of a ring."""

    @staticmethod
    def constant(value: int | Fraction) -> Formula:
        return sympy.Rational(value)

    @staticmethod
    def total(terms: Iterable[Formula]) -> Formula:
        return sympy.Add(*terms)

    @staticmethod
    def cancel(value: Formula) -> Formula:
        return value


class NamingPoint(FixedPoint):
    def __init__(self, reduction: Reduction, vertices: Vertices, omega: Formula) -> None:
        self.definitions: list[Definition] = []
        self.latex: dict[Formula, str] = {}
        self.leg = ""  # marks the names that hold for one species' spectrum only
        self._reduction, self._named = reduction, dict[tuple[str, Index], Formula]()
        self._solved: dict[str, Symmetric] = {}
        self._blocks: dict[bool, list[Formula]] = {}
        self._complex: set[Formula] = set()
        self.ring, self.species, self._inverses = _Symbols(), len(reduction.unknowns), []  # type: ignore[assignment]
        self.s = self.define("s", (), sympy.I * omega)
        self._simplify = _tidy if vertices.has_mixtures else sympy.factor_terms  # a burst's outcomes must be summed
        pairs = list(zip(vertices.outcomes, vertices.derivatives, strict=True))
        self.channels = [
            ChannelSeries(jump, {key: share * self._vertex(r, *key, value) for key, value in table.items()})
            for r, (own, table) in enumerate(pairs)
            for share, jump in own
        ]
        self.jacobian = [{} for _ in range(self.species)]
        for a, b in itertools.product(range(self.species), repeat=2):
            entry = sympy.Add(
                *(_tidy(sum(w * jump.get(a, 0) for w, jump in own) * table.get((0, (b,)), 0)) for own, table in pairs)
            )
            if entry != 0:
                self.jacobian[a][b] = self.define("J", (a, b), entry)

    def _vertex(self, channel: int, part: int, index: Index, value: Formula) -> Formula:
        value = _tidy(value)
        stem = f"{'fg'[part] if part < 2 else f'g{part}r'}{channel + 1}"
        return value if measure(value)[1] <= _LONGEST_UNNAMED else self.define(stem, index, value)

    def symbol(self, stem: str, index: Index, *, is_complex: bool = False) -> Formula:
        """Species are numbered from 1. A * after the stem marks a name that belongs to the leg."""
        stem, leg = stem.rstrip("*"), self.leg * stem.endswith("*")
        numbers = ("" if self.species < 10 else ",").join(str(a + 1) for a in index)
        symbol = self._reduction.new_symbol("_".join(filter(None, (stem, numbers.replace(",", "_"), leg))))
        letters = stem.rstrip("0123456789")
        base = _latex_stem(letters)
        above = ",".join(filter(None, (stem[len(letters) :], leg and r"\mathrm{" + leg.replace("_", r"\_") + "}")))
        primes = "'" * symbol.name.count("prime")
        self.latex[symbol] = f"{{{base}{primes}}}" + f"^{{({above})}}" * bool(above) + f"_{{{numbers}}}" * bool(numbers)
        if is_complex:
            self._complex.add(symbol)
        return symbol

    def define(self, stem: str, index: Index, value: Formula) -> Formula:
        key = stem + self.leg * stem.endswith("*"), index
        if key not in self._named:
            symbol = self._named[key] = self.symbol(stem, index, is_complex=self._is_complex(value))
            self.definitions.append(Definition((symbol,), (sympy.Eq(symbol, value, evaluate=False),)))
        return self._named[key]

    def name(self, stem: str, index: Index, value: Formula) -> Formula:
        return value if value == 0 else self.define(stem, index, self._simplify(value))

    def conjugate(self, value: Formula) -> Formula:
        return value.xreplace({symbol: sympy.conjugate(symbol) for symbol in value.free_symbols & self._complex})

    def _is_complex(self, value: Formula) -> bool:
        return bool(value.has(sympy.I) or value.free_symbols & self._complex)

    def propagator(self, s: Formula) -> list[list[Formula]]:
        columns = (self._solve(1, s, {(b,): sympy.S.One}, "F", (b,)) for b in range(self.species))
        return [[column.get((a,), sympy.S.Zero) for a in range(self.species)] for column in columns]

    def solve(self, rank: int, shift: Formula, right: Symmetric, stem: str) -> Symmetric:
        return self._solve(rank, shift, right, stem + "*" * (shift != 0), ())

    def _solve(self, rank: int, shift: Formula, right: Symmetric, stem: str, column: Index) -> Symmetric:
        key = f"{stem}{self.leg * stem.endswith('*')}{column}"
        if key not in self._solved:
            indices, rows = self.indices(rank), self.kronecker_rows(rank, shift)
            found: dict[int, Formula] = {}
            for block in irreducible_blocks(rows):
                sources = [
                    right.get(indices[i], 0) - sympy.Add(*(x * found[j] for j, x in rows[i].items() if j in found))
                    for i in block
                ]
                if any(source != 0 for source in sources):
                    matrix = [{k: rows[i][j] for k, j in enumerate(block) if j in rows[i]} for i in block]
                    places = [indices[i] + column for i in block]
                    found.update(zip(block, self._solve_block(matrix, sources, stem, places, rank), strict=True))
            self._solved[key] = {indices[i]: symbol for i, symbol in found.items()}
        return self._solved[key]

    def _solve_block(
        self, matrix: list[dict[int, Formula]], sources: list[Formula], stem: str, places: list[Index], rank: int
    ) -> list[Formula]:
        """By Cramer's rule where that is short."""
        if len(matrix) == 1:
            return [self.name(stem, places[0], sources[0] / matrix[0][0])]
        cramer = _cramer(matrix, [k for k, source in enumerate(sources) if source != 0], self.s)
        if cramer is None:
            is_complex = any(map(self._is_complex, [*sources, *matrix[0].values()]))
            unknowns = [self.symbol(stem, place, is_complex=is_complex) for place in places]
            sides = (sympy.Add(*(x * unknowns[k] for k, x in row.items())) for row in matrix)
            equations = (sympy.Eq(*pair, evaluate=False) for pair in zip(sides, sources, strict=True))
            self.definitions.append(Definition(tuple(unknowns), tuple(equations)))
            return unknowns
        coefficients, cofactors = cramer
        # A source that is more than a name gets one, since every unknown refers to it.
        short = [
            source if measure(source)[1] <= _LONGEST_UNNAMED else self.name(f"b{stem}", place, source)
            for source, place in zip(sources, places, strict=True)
        ]
        determinant = self._determinant(coefficients, rank)
        return [
            self.name(stem, place, sympy.Add(*(x * short[k] for k, x in row.items())) / determinant)
            for row, place in zip(cofactors, places, strict=True)
        ]

    def _determinant(self, coefficients: list[Formula], rank: int) -> Formula:
        """On one index it is the characteristic polynomial p, with the coefficients c. On more it is r, with q."""
        # A block has the same constant coefficient with and without s. Further blocks are numbered.
        blocks = self._blocks.setdefault(rank == 1, [])
        blocks += [coefficients[0]] if coefficients[0] not in blocks else []
        number = str(place + 1) if (place := blocks.index(coefficients[0])) else ""
        part, whole = (letter + number for letter in ("cp" if rank == 1 else "qr"))
        named = [x if x.is_Atom else self.define(part, (k - 1,), x) for k, x in enumerate(coefficients)]
        return self.define(whole, (), sum(x * self.s**k for k, x in enumerate(named))) if named[1:] else named[0]


def _latex_stem(stem: str) -> str:
    if stem.startswith("delta"):
        return r"\delta " + stem.removeprefix("delta")
    return rf"b^{{{_latex_stem(stem[1:])}}}" if stem.startswith("b") else as_latex(sympy.Symbol(stem))


def _tidy(value: Formula) -> Formula:
    """As one factored fraction, if that is shorter."""
    value = sympy.sympify(value)
    try:
        ring = ExactRing([value], work=_WORK)
        ratio = ring.convert(value)
        bottom = sympy.Mul(*(ring.expanded(ring.factors[k]) ** power for k, power in ratio.bottom.items()))
        factored = ring.factored(ratio.top) / bottom
    except (OverBudget, ZeroDivisionError):
        return value
    return min(value, factored, key=lambda formula: measure(formula)[1])


def _cramer(
    matrix: Sequence[dict[int, Formula]], used: list[int], s: Formula
) -> tuple[list[Formula], list[dict[int, Formula]]] | None:
    """The determinant by powers of s, and for each unknown its cofactors in the rows that are `used`."""
    if len(matrix) > _LARGEST_SOLVED:
        return None
    ring = ExactRing([entry for row in matrix for entry in row.values()], [s], work=_WORK)

    try:
        inverse = Inverse(ring, [{k: ring.convert(entry) for k, entry in row.items()} for row in matrix])
        (block,) = inverse.blocks
        cofactors = []
        for column in block:
            minors = {row: inverse.cofactor(block, row, column) for row in used}
            if sum(len(minor.top) for minor in minors.values()) > _LONGEST_SOLUTION / 4:
                return None
            cofactors.append({row: present(ring, minor, {s: s}) for row, minor in minors.items()})
            if sum(measure(x)[1] for x in cofactors[-1].values()) > _LONGEST_SOLUTION:
                return None
        parts = ring.coefficients(inverse.determinant(block).top, s)
        return [present(ring, Ratio(ring, part), {s: s}) for part in parts], cofactors
    except OverBudget:
        return None
