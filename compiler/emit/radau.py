"""Generates `expansion/radau.h`. `pytest --refresh` writes it."""

import mpmath

from .text import render

STAGES = 8
_DIGITS = 60  # the eigenvectors are ill-conditioned, and lose a third of these


def radau_header() -> str:
    with mpmath.workdps(_DIGITS):
        stages = range(STAGES)
        series = mpmath.taylor(
            lambda c: mpmath.legendre(STAGES, 2 * c - 1) - mpmath.legendre(STAGES - 1, 2 * c - 1), 0, STAGES
        )
        nodes = sorted(map(mpmath.re, mpmath.polyroots([mpmath.nint(c) for c in reversed(series)], maxsteps=200)))
        powers = mpmath.matrix([[c**k for k in stages] for c in nodes])
        integrals = mpmath.matrix([[c ** (k + 1) / (k + 1) for k in stages] for c in nodes])
        poles, vectors = mpmath.eig(powers * integrals**-1)
        order = sorted(stages, key=lambda k: mpmath.im(poles[k]))
        couple = mpmath.matrix([[vectors[i, k] / vectors[STAGES - 1, k] for k in order] for i in stages])
        decouple = couple**-1
        integral = integrals * powers**-1
        # The leading coefficient of the polynomial through 0 and the nodes, in Chebyshev's basis on [0, 1].
        last = [2 / (4**STAGES * c * mpmath.fprod(c - other for other in nodes if other != c)) for c in nodes]
        tables = {
            "vectors": {"node": _lanes(nodes)[0], "last_coefficient": _lanes(last)[0]},
            "matrices": {
                name: [_lanes(list(matrix[:, k]))[0] for k in stages]
                for name, matrix in (("integral", integral), ("derivative", integral**-1))
            },
            "pole": _lanes([poles[k] for k in order]),
            "start": _lanes([poles[k] * sum(decouple[row, :]) for row, k in enumerate(order)]),
            "decouple": [_lanes(list(decouple[:, k])) for k in stages],
            "couple": [_lanes(list(couple[:, k])) for k in stages],
        }
    return render("radau.h.j2", stages=STAGES, **tables)


def _lanes(values: list[mpmath.mpc]) -> list[list[float]]:
    return [[float(mpmath.chop(part(value), 1e-30)) for value in values] for part in (mpmath.re, mpmath.im)]
