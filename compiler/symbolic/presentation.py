"""Ratios of polynomials as SymPy expressions that a person can read."""

from collections.abc import Mapping

import sympy

from ...runtime.errors import ModelError
from ..network.formulas import Formula
from .exact import ExactRing
from .ratios import Polynomial, Ratio

_LARGEST_FACTORED = 3000  # terms; a longer numerator hardly ever has a factor


def _collected(ring: ExactRing, polynomial: Polynomial, s: Formula) -> Formula:
    """By powers of s, with each coefficient factored."""
    parts = ring.coefficients(polynomial, s)
    show = ring.factored if len(polynomial) <= _LARGEST_FACTORED else ring.expanded
    return sympy.Add(*(show(part) * s**power for power, part in enumerate(parts) if not part.is_zero()))


def _numerator(ring: ExactRing, top: Polynomial, s: Formula, is_real: bool) -> list[Formula]:
    if top.is_zero() or len(top) > _LARGEST_FACTORED:
        return [_collected(ring, top, s)]
    content, factors = ring.factorise(top)
    shown, paired = [ring.expanded(content)], ring.constant(1).top
    for factor, power in factors:
        if is_real and ring.reflect(factor) not in (factor, -factor):
            paired = ring.multiply(paired, factor**power)
        else:
            shown.append(_collected(ring, factor, s) ** int(power))
    return [*shown, _collected(ring, paired, s)]


def present(ring: ExactRing, ratio: Ratio, laplace: Mapping[Formula, Formula], *, is_real: bool = False) -> Formula:
    """`laplace` gives each s as iω. If `is_real`, conjugate factors are multiplied out."""
    ratio, s = ring.cancel(ratio), next(iter(laplace))
    bottom, sign = [], 1
    for factor, power in ratio.bottom.items():
        polynomial, (mirrored, unit) = ring.factors[factor], ring.mirror(factor)
        if is_real and mirrored != factor:
            if mirrored < factor:
                continue
            polynomial = ring.multiply(polynomial, ring.reflect(polynomial))
            sign *= ring.expanded(unit) ** power
        bottom.append(_collected(ring, polynomial, s) ** -power)
    return sympy.Mul(sign, *(part.xreplace(laplace) for part in (*_numerator(ring, ratio.top, s, is_real), *bottom)))


def inverse_laplace(ring: ExactRing, ratio: Ratio, s: Formula, time: Formula) -> Formula:
    """The function of time ≥ 0 with this transform, as a sum of residues. Distinct poles must not coincide."""
    ratio, residues = ring.cancel(ratio), []
    for factor, multiplicity in ratio.bottom.items():
        coefficients = ring.coefficients(ring.factors[factor], s)
        if len(coefficients) == 1:
            continue
        if len(coefficients) > 3:
            raise ModelError(
                "the autocorrelation has no closed form here: its decay rates are roots of a polynomial of degree "
                f"{len(coefficients) - 1}. Take the spectrum, or compile the model and use correlation"
            )
        others = Ratio(ring, ratio.top, ratio.bottom.copy())
        del others.bottom[factor]
        slopes = [others]
        for _ in range(multiplicity - 1):
            slopes.append(_derivative(ring, slopes[-1]))
        if len(coefficients) == 2:
            residues.append(_at_simple_factor(ring, slopes, coefficients, s, time))
        else:
            residues += _at_quadratic_factor(ring, slopes, coefficients, s, time)
    return sympy.Add(*residues)


def _derivative(ring: ExactRing, ratio: Ratio) -> Ratio:
    """Along the ring's first generator, which is s."""
    slope = Ratio(ring, ratio.top.derivative(0), ratio.bottom)
    for factor, power in ratio.bottom.items():
        polynomial = ring.factors[factor]
        slope -= ratio * Ratio(ring, polynomial.derivative(0)) * Ratio(ring, polynomial).inverse() * power
    return ring.cancel(slope)


def _at_simple_factor(
    ring: ExactRing, slopes: list[Ratio], line: list[Polynomial], s: Formula, time: Formula
) -> Formula:
    scale = Ratio(ring, line[1]).inverse()
    pole, last = -Ratio(ring, line[0]) * scale, len(slopes) - 1

    def at_pole(polynomial: Polynomial) -> Ratio:
        value = ring.constant(0)
        for coefficient in reversed(ring.coefficients(polynomial, s)):
            value = value * pole + Ratio(ring, coefficient)
        return ring.cancel(value)

    amplitude = []
    for j, slope in enumerate(slopes):
        value = at_pole(slope.top)
        for reciprocal in [scale] * len(slopes) + [at_pole(ring.factors[f]).inverse() for f in slope.bottom.elements()]:
            value *= reciprocal
        amplitude.append(
            present(ring, value, {s: s}) * time ** (last - j) / sympy.factorial(j) / sympy.factorial(last - j)
        )
    return sympy.Add(*amplitude) * sympy.exp(present(ring, pole, {s: s}) * time)


def _at_quadratic_factor(
    ring: ExactRing, slopes: list[Ratio], quadratic: list[Polynomial], s: Formula, time: Formula
) -> list[Formula]:
    c, b, a = quadratic
    spread = sympy.sqrt(ring.factored(ring.multiply(b, b) - 4 * ring.multiply(a, c)))
    shown, last = [present(ring, slope, {s: s}) for slope in slopes], len(slopes) - 1
    residues = []
    for gap in (spread, -spread):  # a × (this pole - the other)
        pole = (gap - ring.factored(b)) / (2 * ring.factored(a))
        amplitude = sympy.Add(*(
            shown[j].xreplace({s: pole}) / sympy.factorial(j)
            * sympy.binomial(-last - 1, k) * ring.factored(a) ** k / gap ** (last + 1 + k)
            * time ** (last - j - k) / sympy.factorial(last - j - k)
            for j in range(last + 1) for k in range(last + 1 - j)
        ))  # fmt: skip
        residues.append(amplitude * sympy.exp(pole * time))
    return residues
