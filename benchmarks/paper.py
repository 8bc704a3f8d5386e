"""The Brusselator's spectrum beside `lambdify` of its published, factored formula."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sympy
from timing import Result, best_times, ratio, require_equal

import kampen

BRUSSELATOR = Path(__file__).resolve().parent.parent / "examples" / "brusselator.ant"


def factored_spectrum(*, is_nested: bool) -> tuple[list[sympy.Symbol], sympy.Expr]:
    """As Thomas, Fleck, Grima and Popović print it: a polynomial in ω² over a product of three factors.
    `is_nested` improves on that by Horner's rule."""
    forms = kampen.derive(BRUSSELATOR, fixed=["k0", "k1"])
    a, b, omega, size = forms.symbols["a"], forms.symbols["b"], forms.omega, forms.size
    middle, z = (a - b) ** 2 - 2 * b + 1, omega**2
    quartic = a**2 + z * (middle + z)
    bottoms = quartic, (a - b + 1) * ((a - b + 1) ** 2 + z) * quartic**2 * (16 * a**2 + z * (4 * middle + z))
    total = sympy.Integer(0)
    for k, (term, bottom) in enumerate(zip(forms.spectrum("X", terms=True), bottoms, strict=True), 1):
        coefficients = sympy.Poly(sympy.cancel(term * bottom * size**k), omega).all_coeffs()[::-2]
        top = sympy.Integer(0)
        for power, coefficient in reversed(list(enumerate(map(sympy.horner, coefficients)))):
            top = top * z + coefficient / size**k if is_nested else top + coefficient * z**power / size**k
        total += top / bottom
    return [omega, size, a, b], total


def against_lambdify() -> Iterator[Result]:
    generator, omega, model = np.random.default_rng(0), np.linspace(0, 8, 256), kampen.compile(BRUSSELATOR)
    peers = [sympy.lambdify(*factored_spectrum(is_nested=is_nested), cse=True) for is_nested in (False, True)]
    for name, highest in {"well damped": 2.5, "up to the Hopf bifurcation": 4.9}.items():
        a, b = generator.uniform(4, 8, 2000), generator.uniform(0.5, highest, 2000)
        jobs = [functools.partial(peer, omega, 1e6, a[:, None], b[:, None]) for peer in peers]
        jobs.append(functools.partial(model.spectrum, omega, "X", params={"a": a, "b": b}, size=1e6))
        for job in jobs[:2]:
            require_equal("lambdify", jobs[2](), job(), 0, 1e-9)
        *theirs, ours = best_times(*jobs, seconds=2)
        for peer, seconds in zip(("lambdify, as printed", "lambdify, nested"), theirs, strict=True):
            yield ratio(f"Brusselator, {name}: 2,000 order-1 spectra", ours, peer, seconds)
