"""The rational kernel: a straight-line program from the steady state to the coefficients of the spectrum in ω²."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ..expansion.vertices import highest_derivative, partial_derivatives
from ..symbolic.first_order import FirstOrder
from ..symbolic.fixed_point import ChannelSeries, FixedPoint
from ..symbolic.ratios import Ratio, Ring
from .calculus import power
from .closed_form import WELL_DAMPED
from .graph import Graph, Node
from .rate_laws import RateLaws

MOST_SPECIES = 3

# By the number of species: the least product of all λa + λb, in units of the gross rate, at which the expanded
# polynomials keep nine digits. It is small both for stiff and for weakly damped sets.
_LEAST_SEPARATION = {1: 1e-6, 2: 1e-4, 3: 1e-6}


@dataclass(frozen=True)
class _Polynomial:
    coefficients: tuple[Node, ...]  # by ascending power of s, the last not zero

    @staticmethod
    def of(coefficients: list[Node]) -> "_Polynomial":
        while coefficients and coefficients[-1].number == 0:
            coefficients.pop()
        return _Polynomial(tuple(coefficients))

    def is_zero(self) -> bool:
        return not self.coefficients

    def __neg__(self) -> "_Polynomial":
        return _Polynomial(tuple(-c for c in self.coefficients))

    def __add__(self, other: "_Polynomial") -> "_Polynomial":
        return self.of(
            [a + b if a and b else a or b for a, b in itertools.zip_longest(self.coefficients, other.coefficients)]
        )

    def on_axis(self, parity: int) -> list[Node]:
        """By powers of ω²: the real part at s = iω, or with parity 1 the imaginary part over ω."""
        return [-c if k % 2 else c for k, c in enumerate(self.coefficients[parity::2])]


class _ArithmeticRing(Ring):
    """Polynomials in s whose coefficients are computed when the kernel runs."""

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self._graph = graph

    def scalar(self, node: Node) -> Ratio:
        return Ratio(self, _Polynomial.of([node]))

    def constant(self, value: int | Fraction) -> Ratio:
        return self.scalar(self._graph.number(float(value)))

    def multiply(self, a: _Polynomial, b: _Polynomial) -> _Polynomial:
        sums = [self._graph.number(0)] * (len(a.coefficients) + len(b.coefficients))
        for (i, x), (j, y) in itertools.product(enumerate(a.coefficients), enumerate(b.coefficients)):
            sums[i + j] += x * y
        return _Polynomial.of(sums)

    def reciprocal(self, polynomial: _Polynomial) -> Ratio:
        if len(polynomial.coefficients) < 2:
            return self.scalar(self._graph.sum(polynomial.coefficients).reciprocal())
        return Ratio(self, self.constant(1).top, Counter([self.register(polynomial)]))

    def reflect(self, polynomial: _Polynomial) -> _Polynomial:
        return _Polynomial(tuple(-c if k % 2 else c for k, c in enumerate(polynomial.coefficients)))


@dataclass(frozen=True)
class RationalKernel:
    coefficients: list[Node]  # of the LNA's numerator, the correction's numerator, and the denominator's factors
    linear_count: int
    top_count: int
    time_scale: Node
    is_trusted: Node
    is_well_damped: Node
    covariance: list[Node]  # of the LNA, by rows; it comes on the way
    is_stable: Node  # with the margin that the kernel needs
    quotient: dict[str, Node]  # from the coefficients k0, k1, ... and z


def plan_rational(laws: RateLaws, order: int) -> RationalKernel:
    graph, species = laws.graph, laws.process.independent
    ring = _ArithmeticRing(graph)
    jumps, derivatives = _reduced_vertices(laws, min(order, 1))
    # Time is measured in units of the gross rate, which keeps high powers of it in range.
    slopes = (
        jump[a] * table[0, (a,)]
        for jump, table in zip(jumps, derivatives, strict=True)
        for a in jump
        if (0, (a,)) in table
    )
    time_scale = graph.sum(graph.apply("fabs", slope) for slope in slopes).reciprocal()
    point = FixedPoint(
        ring,
        species,
        [
            ChannelSeries(
                {a: ring.scalar(x) for a, x in jump.items()},
                {key: ring.scalar(x * time_scale) for key, x in table.items()},
            )
            for jump, table in zip(jumps, derivatives, strict=True)
        ],
    )
    s = Ratio(ring, _Polynomial((graph.number(0), graph.number(1))))
    leg = [ring.scalar(graph.input(f"leg[{a}]")) for a in range(species)]
    first = FirstOrder(point, s, leg, leg)
    terms = [first.linear_noise(), first.correction() * 2 if order else ring.constant(0)]

    bottoms = [term.real_bottom() for term in terms]
    tops = [[c * time_scale for c in term.over(bottom).on_axis(0)] for term, bottom in zip(terms, bottoms, strict=True)]
    coefficients: list[Node] = []
    z = graph.input("z")

    def polynomial(own: list[Node], *, always_stored: bool = False) -> Node:
        inputs = []
        for c in own:
            if always_stored or c.number is None:
                coefficients.append(c)
            inputs.append(graph.input(f"k{len(coefficients) - 1}") if always_stored or c.number is None else c)
        return graph.horner(inputs, z)

    numerators = [polynomial(top, always_stored=True) for top in tops]
    common = bottoms[0] | bottoms[1]
    moduli = {}
    for factor in common:
        if factor < ring.mirror(factor)[0]:
            real, imaginary = (polynomial(ring.factors[factor].on_axis(parity)) for parity in (0, 1))
            moduli[factor] = real * real + z * (
                imaginary * imaginary
            )  # a sum of squares stays accurate at a sharp peak

    def product(powers: Counter[int]) -> Node:
        return graph.product(power(modulus, graph.number(powers[factor])) for factor, modulus in moduli.items())

    quotient = {
        "linear": numerators[0] * product(common - bottoms[0]),
        "correction": numerators[1] * product(common - bottoms[1]),
        "bottom": product(bottoms[0]) * product(common - bottoms[0]),
    }
    is_finite = graph.apply("<", graph.sum(graph.apply("fabs", c) for top in tops for c in top), 1e100)
    characteristic = _characteristic_polynomial(point, s)
    is_stable = graph.all([*_stability(graph, characteristic), laws.are_plain()])
    pairs = itertools.product(range(species), repeat=2)
    covariance = [graph.sum(first.sigma.get(tuple(sorted(pair)), ring.constant(0)).top.coefficients) for pair in pairs]
    return RationalKernel(
        coefficients=coefficients or [graph.number(0)],
        linear_count=len(tops[0]),
        top_count=sum(map(len, tops)),
        time_scale=time_scale,
        is_trusted=graph.all([is_finite, is_stable]),
        is_well_damped=graph.number(1) if laws.is_linear else _is_well_damped(graph, characteristic),
        covariance=covariance,
        is_stable=is_stable,
        quotient=quotient,
    )


def _reduced_vertices(
    laws: RateLaws, order: int
) -> tuple[list[dict[int, Node]], list[dict[tuple[int, tuple[int, ...]], Node]]]:
    """Jumps and derivatives in the independent species, which `pick` and `link` choose at run time."""
    graph, count, independent = laws.graph, len(laws.state), range(laws.process.independent)

    def entry(matrix: str, a: int, i: int) -> Node:
        return graph.input(f"{matrix}[{a * count + i}]") if laws.process.laws else graph.number(a == i)

    def slopes(function: Node, first: int) -> Iterator[tuple[int, Node]]:
        for a in independent[first:]:
            slope = graph.sum(entry("link", a, i) * own for i, own in laws.calculus.slopes(function))
            if slope.number != 0:
                yield a, slope

    events = laws.events(order + 2)
    jumps = [{a: graph.sum(entry("pick", a, i) * x for i, x in e.jump.items()) for a in independent} for e in events]
    derivatives = [
        {
            (part, index): value * event.share
            for part in range(order + 1)
            for index, value in partial_derivatives(
                laws.lower(laws.process.channels[event.channel].propensity.part(part)),
                highest_derivative(order, 2, part),
                slopes,
            )
            if value.number != 0
        }
        for event in events
    ]
    return [{a: x for a, x in jump.items() if x.number != 0} for jump in jumps], derivatives


def _characteristic_polynomial(point: FixedPoint, s: Ratio) -> tuple[Node, ...]:
    resolvent, characteristic = point.resolvent(1, s), point.ring.constant(1)
    for block in resolvent.blocks:
        characteristic *= resolvent.determinant(block)
    return tuple(characteristic.top.coefficients)


def _stability(graph: Graph, c: Sequence[Node]) -> Iterator[Node]:
    """The Routh-Hurwitz conditions, with a margin."""
    species = len(c) - 1
    pair_sums = {1: graph.number(1), 2: c[1]}.get(species) or c[1] * c[2] - c[0]
    yield from (graph.apply(">", value, 0) for value in c[:-1])
    yield graph.apply(">", c[0] * pair_sums, _LEAST_SEPARATION[species])


def _is_well_damped(graph: Graph, c: Sequence[Node]) -> Node:
    """From the characteristic polynomial. The product of (λa + λb)² - μ λa λb over all pairs has the sign of its
    factor for a conjugate pair, which is that of 4 damping² - μ."""
    mu = 4 * WELL_DAMPED**2
    if len(c) < 4:
        return graph.apply(">", c[1] * c[1], c[0] * mu) if len(c) == 3 else graph.number(1)
    cubes, product = c[0] * c[2] * c[2] * c[2] + c[1] * c[1] * c[1], c[0] * c[1] * c[2]
    squares = c[1] * c[2] * (c[1] * c[2]) + c[0] * c[0] * (1 - mu) ** 3
    return graph.apply(">", squares + product * (mu * mu + mu - 2), cubes * mu)
