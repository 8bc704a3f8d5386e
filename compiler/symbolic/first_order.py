"""The spectrum to order 1 in the paper's form: the LNA, tadpoles, snails and loops. See docs/method.md.

This form needs no third cumulant, which keeps the rational kernel short.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

from .fixed_point import ChannelSeries, FixedPoint, Symmetric, accumulate
from .ratios import Ratio

Vector: TypeAlias = Sequence[Ratio]

_HALF = Fraction(1, 2)


class FirstOrder:
    """Column `right` of Δ and A, seen by the row `left`. The spectrum is Δ/Ω + (A + A†)/Ω²."""

    def __init__(self, point: FixedPoint, s: Ratio, left: Vector, right: Vector) -> None:
        self._point, self._ring, self._s = point, point.ring, s
        self._zero, self._all = point.ring.constant(0), range(point.species)
        self._columns = point.propagator(s)
        self._row = [self._dot(left, column) for column in self._columns]  # left F
        self._adjoint = [point.conjugate(self._dot(right, column)) for column in self._columns]  # F† right

    def linear_noise(self) -> Ratio:
        return self._dot(self._row, self._diffused)

    def tadpoles(self) -> Ratio:
        return self._insertion(tadpoles=True, snails=False)

    def snails(self) -> Ratio:
        return self._insertion(tadpoles=False, snails=True)

    def correction(self) -> Ratio:
        return self._insertion(tadpoles=True, snails=True) + self.loops()

    def loops(self) -> Ratio:
        curved = [c for c in self._point.channels if any(part == 0 and len(i) == 2 for part, i in c.derivatives)]
        if not curved:
            return self._zero
        vertex_function = self._point.solve(2, self._s, self._loop_source(), "V")
        return self._ring.total(self._jump(c, self._row) * self._trace(c, (), vertex_function) for c in curved)

    def _dot(self, a: Vector, b: Vector) -> Ratio:
        return self._ring.total(x * y for x, y in zip(a, b, strict=True))

    def _jump(self, channel: ChannelSeries, vector: Vector) -> Ratio:
        return self._ring.total(jump * vector[a] for a, jump in channel.jump.items())

    def _slope(self, channel: ChannelSeries, *index: int, part: int = 0) -> Ratio:
        return channel.derivatives.get((part, tuple(sorted(index))), self._zero)

    def _along(self, channel: ChannelSeries, index: tuple[int, ...], vector: Vector) -> Ratio:
        return self._ring.total(self._slope(channel, *index, b) * vector[b] for b in self._all)

    def _trace(self, channel: ChannelSeries, index: tuple[int, ...], matrix: Symmetric) -> Ratio:
        """½ f,index,bc matrix_bc"""
        return self._ring.total(
            self._slope(channel, *index, b, c) * (1 if b < c else _HALF) * entry for (b, c), entry in matrix.items()
        )

    def _spread(self, weights: Vector, vector: Vector, stem: str) -> list[Ratio]:
        """Σ over channels of weight × R Rᵀ vector."""
        matrix = self._outer(weights, stem)
        return [
            self._dot([matrix.get((min(a, b), max(a, b)), self._zero) for b in self._all], vector) for a in self._all
        ]

    def _outer(self, weights: Vector, stem: str) -> Symmetric:
        matrix: Symmetric = {}
        for channel, weight in zip(self._point.channels, weights, strict=True):
            for a, b in itertools.combinations_with_replacement(channel.jump, 2):
                accumulate(matrix, (a, b), channel.jump[a] * channel.jump[b] * weight)
        return {index: self._point.name(stem, index, entry) for index, entry in matrix.items()}

    def _drift(self, weights: Vector) -> list[Ratio]:
        """Σ over channels of weight × R."""
        pairs = list(zip(self._point.channels, weights, strict=True))
        return [self._ring.total(c.jump[a] * weight for c, weight in pairs if a in c.jump) for a in self._all]

    @cached_property
    def _rates(self) -> list[Ratio]:
        return [self._slope(channel) for channel in self._point.channels]

    @cached_property
    def _diffused(self) -> list[Ratio]:
        return self._spread(self._rates, self._adjoint, "D")

    @cached_property
    def _delta(self) -> list[Ratio]:
        """Δ right"""
        entries = (self._dot([column[a] for column in self._columns], self._diffused) for a in self._all)
        return [self._point.name("Delta*", (a,), self._ring.cancel(entry)) for a, entry in enumerate(entries)]

    @cached_property
    def sigma(self) -> Symmetric:
        return self._point.solve(2, self._zero, self._outer(self._rates, "D"), "sigma")

    def _excess(self, *index: int) -> list[Ratio]:
        """What fluctuations and the 1/Ω part add to each channel's rate, or to a derivative of it."""
        return [self._slope(c, *index, part=1) + self._trace(c, index, self.sigma) for c in self._point.channels]

    @cached_property
    def _epsilon(self) -> list[Ratio]:
        source: Symmetric = {(a,): entry for a, entry in enumerate(self._drift(self._excess()))}
        solution = self._point.solve(1, self._zero, source, "epsilon")
        return [solution.get((a,), self._zero) for a in self._all]

    def _insertion(self, *, tadpoles: bool, snails: bool) -> Ratio:
        """left F (δJ Δ + ½ δD F†) right"""

        def shift(*index: int) -> list[Ratio]:
            channels = self._point.channels
            own = self._excess(*index) if snails else [self._zero] * len(channels)
            return (
                [x + self._along(c, index, self._epsilon) for c, x in zip(channels, own, strict=True)]
                if tadpoles
                else own
            )

        if not any(part or len(index) > 1 for channel in self._point.channels for part, index in channel.derivatives):
            return self._zero
        columns = [
            [self._point.name("deltaJ", (a, b), x) for a, x in enumerate(self._drift(shift(b)))] for b in self._all
        ]
        diffusion = [entry * _HALF for entry in self._spread(shift(), self._adjoint, "deltaD")]
        forcing = [self._dot([column[a] for column in columns], self._delta) + diffusion[a] for a in self._all]
        return self._dot(self._row, forcing)

    def _loop_source(self) -> Symmetric:
        """M_ab = G_abc (Δ right)_c + B_abc (F† right)_c"""
        sigma = [[self.sigma.get((min(a, b), max(a, b)), self._zero) for b in self._all] for a in self._all]
        source: Symmetric = {}
        for a, b in self._point.indices(2):
            g, h = [self._zero] * len(sigma), [self._zero] * len(sigma)
            for channel in self._point.channels:
                ra, rb = channel.jump.get(a, self._zero), channel.jump.get(b, self._zero)
                mixed = [ra * sigma[b][p] + rb * sigma[a][p] for p in self._all]
                curvature = self._dot(sigma[a], [self._along(channel, (p,), sigma[b]) for p in self._all])
                burst = ra * rb * self._slope(channel) + self._along(channel, (), mixed) + curvature
                for c in self._all:
                    g[c] += ra * rb * self._slope(channel, c) + self._along(channel, (c,), mixed)
                    h[c] += burst * channel.jump.get(c, self._zero)
            source[a, b] = self._dot(g, self._delta) + self._dot(h, self._adjoint)
        return source
