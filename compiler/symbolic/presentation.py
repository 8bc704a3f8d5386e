"""Ratios of polynomials as SymPy expressions that a person can read."""

from collections.abc import Mapping

import sympy

from ...runtime.errors import ModelError
from ..network.formulas import Formula
from .exact import ExactRing
from .ratios import Polynomial, Ratio

_LARGEST_FACTORED = 3000  # terms; a longer numerator hardly ever has a factor


def _mostly_positive(terms: list[Formula], deciding: slice = slice(None)) -> tuple[int, Formula]:
    """A sign, and the sum of the terms times it."""
    negative = sum(bool(term.as_coeff_Mul()[0] < 0) for term in terms[deciding])
    sign = -1 if 2 * negative > len(terms[deciding]) else 1
    return sign, sympy.Add(*(sympy.Mul(sign, *sympy.Mul.make_args(term)) for term in terms))


def _collected(ring: ExactRing, polynomial: Polynomial, laplace: Mapping[Formula, Formula]) -> tuple[int, Formula]:
    """By powers of the first s, with each coefficient factored, and with few minus signs: a sign and the rest."""
    # Each product is made in one step, since SymPy multiplies a number into a sum that is its only partner.
    s, terms, power = next(iter(laplace)), [], 0
    for power, part in enumerate(ring.coefficients(polynomial, s)):
        content, factors = ring.factorise(part) if len(polynomial) <= _LARGEST_FACTORED else (None, [(part, 1)])
        shown = [laplace[s] ** power, sympy.S.One if content is None else ring.expanded(content)]
        for factor, times in factors:
            sign, total = _mostly_positive(list(sympy.Add.make_args(ring.expanded(factor).xreplace(laplace))))
            shown += [sign ** int(times), total ** int(times)]
        terms += [term for term in sympy.Add.make_args(sympy.Mul(*shown)) if term != 0]
    return _mostly_positive(terms, slice(-1, None) if power else slice(None))  # the highest power leads


def _numerator(ring: ExactRing, top: Polynomial, is_real: bool) -> list[tuple[Polynomial, int]]:
    if top.is_zero() or len(top) > _LARGEST_FACTORED:
        return [(top, 1)]
    content, factors = ring.factorise(top)
    shown, paired = [(content, 1)], ring.constant(1).top
    for factor, power in factors:
        if is_real and ring.reflect(factor) not in (factor, -factor):
            paired = ring.multiply(paired, factor**power)
        else:
            shown.append((factor, int(power)))
    return [*shown, (paired, 1)]


def present(ring: ExactRing, ratio: Ratio, laplace: Mapping[Formula, Formula], *, is_real: bool = False) -> Formula:
    """`laplace` gives each s as iω. If `is_real`, conjugate factors are multiplied out."""
    ratio = ring.cancel(ratio)
    factors = _numerator(ring, ratio.top, is_real)
    for factor, power in ratio.bottom.items():
        polynomial, (mirrored, unit) = ring.factors[factor], ring.mirror(factor)
        if is_real and mirrored != factor:
            if mirrored < factor:
                continue
            polynomial = ring.multiply(polynomial, ring.reflect(polynomial))
            factors.append((unit, power))
        factors.append((polynomial, -power))
    collected = [(_collected(ring, polynomial, laplace), power) for polynomial, power in factors]
    return sympy.Mul(*(sympy.sympify(part) ** power for parts, power in collected for part in parts))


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
