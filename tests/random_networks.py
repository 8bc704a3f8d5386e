"""Seeded families of networks whose outcome depends on the start, and what a tight SciPy integration makes of them.

A family is one model in which parameters also switch the wiring, so each set is another network and one build serves.
The rate equations are written here a second time, in NumPy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp


class Family(NamedTuple):
    text: str
    species: list[str]
    draw: Callable  # a random generator → parameters and initial values
    drift: Callable  # parameters → the rate equations; per head if `in_logs`
    horizon: Callable  # parameters → a time by which most sets have settled
    in_logs: bool = False


def decades(rng, low, high, shape=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def genes(count, wire):
    """Gene i is activated (a) and repressed (r) by any of the others."""
    names, every = [f"X{i}" for i in range(count)], range(count)
    lines = []
    for i in every:
        top, bottom = (" + ".join(f"{w}{i}{j} * X{j}^n" for j in every) for w in "ar")
        lines += [f"=> X{i}; (b{i} + {top}) / (1 + {bottom})", f"X{i} => ; d{i} * X{i}"]
    lines += [f"{w}{i}{j} = 1" for w in "ar" for i in every for j in every]
    lines += [f"b{i} = 1; d{i} = 1; X{i} = 1" for i in every] + ["n = 2"]

    def draw(rng):
        a, r, b = wire(rng)
        matrices = {f"{w}{i}{j}": m[i, j] for w, m in (("a", a), ("r", r)) for i in every for j in every}
        vectors = {"b": b, "d": decades(rng, 0.5, 2, count), "X": decades(rng, 0.05, 5, count)}
        return matrices | {f"{k}{i}": v[i] for k, v in vectors.items() for i in every} | {"n": rng.uniform(2, 5)}

    def drift(p):
        a, r = (np.array([[p[f"{w}{i}{j}"] for j in every] for i in every]) for w in "ar")
        b, d = (np.array([p[f"{w}{i}"] for i in every]) for w in "bd")
        return lambda x: (b + a @ abs(x) ** p["n"]) / (1 + r @ abs(x) ** p["n"]) - d * x

    return Family("\n".join(lines), names, draw, drift, lambda p: 400)


def switches(rng):
    own = np.diag(rng.random(4) < 0.7)
    r = decades(rng, 0.3, 3, (4, 4)) * (own | (rng.random((4, 4)) < 0.4))
    return r * own * rng.uniform(2, 5, (4, 1)), r, np.where(own.any(1), 0.1, 3) * decades(rng, 0.5, 2, 4)


def rings(rng):
    ring = np.roll(np.eye(5, dtype=bool), 1, axis=1)
    r = decades(rng, 0.3, 3, (5, 5)) * (ring | (rng.random((5, 5)) < 0.1))
    return np.zeros((5, 5)), r, decades(rng, 0.7, 6, 5)


def planar(text, species, ranges, drift, horizon, in_logs=False):
    text += "\n" + "; ".join(f"{name} = 1" for name in ranges)
    return Family(
        text, species, lambda rng: {k: decades(rng, *r) for k, r in ranges.items()},
        lambda p: lambda x: np.array(drift(*x, **{k: v for k, v in p.items() if k not in species})), horizon, in_logs,
    )  # fmt: skip


def bautin(x, y, m, w):
    """About (2, 2), r' = r (-m + 4 r² - 8 r⁴): a stable point, and for m < ½ two cycles around it."""
    u, v = x - 2, y - 2
    growth = -m + 4 * (u * u + v * v) - 8 * (u * u + v * v) ** 2
    return growth * u - w * v, growth * v + w * u


FAMILIES = {
    "bistable": genes(4, switches),
    "oscillating": genes(5, rings),
    "epidemic troughs": planar(
        "=> S; w * (1 - I)\nS => ; w * S\nS + I => 2 I; b * S * I\nI => ; I",
        ["S", "I"],
        {"w": (3e-4, 0.1), "b": (1.5, 10), "S": (0.5, 1), "I": (1e-8, 1e-2)},
        lambda s, i, w, b: (w * (1 - i) / s - w - b * i, b * s - 1),
        lambda p: 60 / p["w"],
        in_logs=True,
    ),
    "predator troughs": planar(
        "N => 2 N; N\nN => ; N^2 / K\nN + P => 2 P; N * P / (1 + N + h * N^2)\nP => ; d * P",
        ["N", "P"],
        {"K": (1, 20), "h": (0.003, 0.3), "d": (0.1, 0.6), "N": (0.01, 10), "P": (0.01, 30)},
        lambda n, p, K, h, d: (1 - n / K - p / (1 + n + h * n * n), n / (1 + n + h * n * n) - d),
        lambda p: 4000,
        in_logs=True,
    ),
    "cycle around a stable point": planar(
        "q := (X - 2)^2 + (Y - 2)^2; g := -m + 4 * q - 8 * q^2\n"
        "=> X; 100 + g * (X - 2) - w * (Y - 2)\n=> Y; 100 + g * (Y - 2) + w * (X - 2)\nX => ; 100\nY => ; 100",
        ["X", "Y"],
        {"m": (0.02, 0.8), "w": (0.5, 30), "X": (1.7, 2.8), "Y": (1.8, 2.3)},
        bautin,
        lambda p: 30 / p["m"],
    ),
    "cycle around a closed form": planar(
        "=> X; a\nX => ; X\n2 X + Y => 3 X; (e + X^2) * Y / (1 + c * X^2)\n=> Y; b",
        ["X", "Y"],
        {"a": (0.003, 0.2), "b": (0.05, 1.5), "e": (0.001, 0.1), "c": (0.01, 1), "X": (0.01, 3), "Y": (0.1, 10)},
        lambda x, y, a, b, e, c: (a - x + (e + x * x) * y / (1 + c * x * x), b - (e + x * x) * y / (1 + c * x * x)),
        lambda p: 3000,
    ),
    "excitable": planar(
        "=> X; a + v * X^4 / (1 + X^4)\nX => ; X * (0.3 + Y)\n=> Y; e * X^2\nY => ; e * Y",
        ["X", "Y"],
        {"a": (0.2, 1.2), "v": (2, 8), "e": (0.01, 0.2), "X": (0.1, 5), "Y": (0.1, 3)},
        lambda x, y, a, v, e: (a + v * x**4 / (1 + x**4) - x * (0.3 + y), e * (x * x - y)),
        lambda p: 60 / p["e"] + 500,
    ),
}


def integrate(family, params):
    """The steady state, "cycle", or None if SciPy has not shown which by eight times the horizon."""
    drift, x = family.drift(params), np.array([params[name] for name in family.species])
    there, back = (np.log, lambda y: np.exp(np.minimum(y, 50))) if family.in_logs else (np.asarray, np.asarray)
    y, ranges = there(x), []
    for _ in range(32):
        path = solve_ivp(
            lambda t, y: drift(back(y)), [0, family.horizon(params) / 4], y, "LSODA", rtol=1e-10, atol=1e-12
        )
        y, values = path.y[:, -1], back(path.y)
        ranges.append(np.ptp(values, axis=1))
        is_growing = family.in_logs and (path.y[:, -1] > path.y[:, 0] + 1e-4).any()
        if ranges[-1].max() < 1e-7 * values.max() and not is_growing:
            return back(y)
        if (
            len(ranges) > 3
            and ranges[-1].max() > 1e-2
            and abs(np.array(ranges[-3:]) - ranges[-1]).max() < 1e-3 * ranges[-1].max()
        ):
            return "cycle"
    return None


def compare(family, model, count, seed):
    """For each set: its parameters, what SciPy found, and "agree", "undecided", "unknown" or "differ"."""
    import kampen

    rng = np.random.default_rng(seed)
    for params in [family.draw(rng) for _ in range(count)]:
        want = integrate(family, params)
        try:
            got = model.mean(family.species, order=0, params=params)
            is_same = isinstance(want, np.ndarray) and np.allclose(got, want, rtol=1e-4, atol=1e-6)
        except kampen.SteadyStateError as error:
            got = str(error)
            is_same = isinstance(want, str) and ("oscillate" in got or "not stable" in got)
        is_undecided = isinstance(got, str) and "cannot decide" in got
        verdict = "unknown" if want is None else "agree" if is_same else "undecided" if is_undecided else "differ"
        yield params, want, got, verdict
