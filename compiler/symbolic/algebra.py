"""The expansion of one reduced process in exact arithmetic."""

from collections.abc import Sequence
from functools import cached_property

import sympy

from .. import limits
from ..expansion.recursion import Recursion
from ..expansion.vertices import highest_derivative, partial_derivatives
from ..kinetics.bursts import exact_outcomes
from ..kinetics.process import Process
from ..network.formulas import Formula, measure
from ..options import Options
from .exact import ExactRing, OverBudget
from .first_order import FirstOrder
from .fixed_point import ChannelSeries, FixedPoint, Index
from .interpreter import Interpreter
from .presentation import present
from .ratios import Ratio
from .reduction import Reduction

_LARGEST_VERTICES = 3 * limits.CLOSED_FORM_TERMS


class Vertices:
    """Each channel's jump and derivatives at the steady state, as formulas."""

    def __init__(
        self, process: Process, reduction: Reduction, options: Options, *, solves_steady_state: bool = True
    ) -> None:
        finish = reduction.at_steady_state if solves_steady_state else lambda formula: formula
        self.has_mixtures = any(channel.bursts or not channel.is_noisy for channel in process.channels)
        # By channel: the share of its rate that each of its outcomes has, and that outcome's jump.
        self.outcomes = [
            [
                (finish(reduction.translate(weight)), {a: finish(x) for a, x in reduction.jump(change).items()})
                for weight, change in exact_outcomes(
                    channel.change, channel.bursts, options.order + options.points, is_noisy=channel.is_noisy
                )
            ]
            for channel in process.channels
        ]
        self.derivatives: list[dict[tuple[int, Index], Formula]] = [{} for _ in process.channels]
        size = 0
        for channel, table in zip(process.channels, self.derivatives, strict=True):
            for part in range(options.order + 1):
                rate = reduction.translate(channel.propensity.part(part))
                degree = highest_derivative(options.order, options.points, part)
                for index, value in partial_derivatives(rate, degree, reduction.slopes) if rate != 0 else ():
                    size += measure(value)[1]
                    if size > _LARGEST_VERTICES:
                        raise OverBudget(f"the vertices pass the budget of {_LARGEST_VERTICES:,} terms")
                    table[part, index] = finish(value)


class Algebra:
    """Works on species by name. `legs` gives each one's weights on the independent species.

    With `keeps_vertices`, a derivative that holds a sum stays whole, like a symbol, and nothing in it can cancel.
    """

    def __init__(
        self, vertices: Vertices, legs: dict[str, list[Formula]], points: int, *, keeps_vertices: bool
    ) -> None:
        self._vertices, self._legs = vertices, legs
        self._laplace = [sympy.Symbol(f"<s{i}") for i in range(1, points)]
        derivatives = [value for table in vertices.derivatives for value in table.values()]
        others = [x for own in vertices.outcomes for share, jump in own for x in (share, *jump.values())]
        others += [x for leg in legs.values() for x in leg]
        whole = {x for x in derivatives if keeps_vertices and x.has(sympy.Add)}
        self.ring = ExactRing(derivatives + others, self._laplace, whole=whole)
        self._recursion = Recursion({(part, len(index)) for table in vertices.derivatives for part, index in table})

    @property
    def s(self) -> Formula:
        return self._laplace[0]

    @cached_property
    def _point(self) -> FixedPoint:
        convert = self.ring.convert
        channels = [
            ChannelSeries(
                {a: convert(x) for a, x in jump.items()}, {key: convert(x) * convert(share) for key, x in table.items()}
            )
            for own, table in zip(self._vertices.outcomes, self._vertices.derivatives, strict=True)
            for share, jump in own
        ]
        return FixedPoint(self.ring, len(next(iter(self._legs.values()))), channels)

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self._point)

    def _leg(self, name: str) -> list[Ratio]:
        return [self.ring.convert(weight) for weight in self._legs[name]]

    def equal_times(self, names: Sequence[str], order: int) -> Ratio:
        tensor = self._interpreter.value(self._recursion.equal_times(len(names), order))
        for name in names:
            tensor = self._interpreter.contract(tensor, self._leg(name))
        return self.ring.total(tensor.values())

    def causal(self, later: str, earlier: str, order: int) -> Ratio:
        """The Laplace transform of a correlation."""
        return self._latest(later, [earlier], [self.ring.convert(self.s)], order)

    def polyspectrum(self, names: list[str], order: int) -> Ratio:
        shifts = [-self.ring.convert(s) for s in self._laplace[: len(names) - 1]]
        shifts.append(-self.ring.total(shifts))
        return self.ring.total(
            self._latest(name, names[:i] + names[i + 1 :], shifts[:i] + shifts[i + 1 :], order)
            for i, name in enumerate(names)
        )

    def first_order(self, name: str) -> FirstOrder:
        return FirstOrder(self._point, self.ring.convert(self.s), self._leg(name), self._leg(name))

    def _latest(self, name: str, earlier: list[str], shifts: list[Ratio], order: int) -> Ratio:
        self._interpreter.set_legs([self._leg(other) for other in earlier], shifts)
        vector = self._interpreter.value(self._recursion.latest_leg(len(earlier) + 1, order))
        return self.ring.total(self._interpreter.contract(vector, self._leg(name)).values())

    def present(self, ratio: Ratio, frequencies: Sequence[Formula], *, is_real: bool = False) -> Formula:
        laplace = {s: sympy.I * omega for s, omega in zip(self._laplace, frequencies, strict=False)}
        return present(self.ring, ratio, laplace, is_real=is_real)

    def present_with_conjugate(self, half: Ratio, omega: Formula) -> Formula:
        return self.present(half + half.conjugate(), [omega], is_real=True)
