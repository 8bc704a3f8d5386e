"""Where the nodes of a diagram go. Points are complex numbers, in a cell that spans about ±1 by ±0.7."""

import cmath
import itertools
import math
import random

from ..feynman import Diagram

_SPOTS = [complex(x, y) for x in (-0.6, -0.35, 0, 0.35, 0.6) for y in (0, 0.28, -0.28, 0.5, -0.5)]
_ATTEMPTS = 4


def place_nodes(diagram: Diagram) -> list[complex]:
    """The legs lie on an ellipse. Each vertex in turn moves to its best spot, from a few starts."""
    turns = [
        cmath.exp(1j * math.pi * (1 - 2 * leg / diagram.points - (diagram.points == 4) / 4))
        for leg in range(diagram.points)
    ]
    legs = [complex(turn.real * (1.25 if diagram.points == 4 else 1), 0.78 * turn.imag) for turn in turns]
    lines = sorted({(min(line), max(line)) for line in diagram.f_lines + diagram.delta_lines if line[0] != line[1]})
    generator, layouts = random.Random(0), []
    for _ in range(_ATTEMPTS):
        places = legs + generator.sample(_SPOTS, len(diagram.vertices))
        for _, node in itertools.product(range(3), range(diagram.points, len(places))):
            moves = (
                [*places[:node], spot, *places[node + 1 :]]
                for spot in _SPOTS
                if spot not in places or spot == places[node]
            )
            places = min(moves, key=lambda layout: _clutter(layout, lines))
        layouts.append(places)
    return min(layouts, key=lambda layout: _clutter(layout, lines))


def _clutter(places: list[complex], lines: list[tuple[int, int]]) -> float:
    total = sum(0.06 / abs(a - b) ** 2 for a, b in itertools.combinations(places, 2))
    for a, b in lines:
        span = places[b] - places[a]
        total += (abs(span) - 0.65) ** 2
        seen = [(place - places[a]) / span for place in places]  # the line now runs from 0 to 1
        total += sum(
            5 for node, z in enumerate(seen) if node not in (a, b) and 0 < z.real < 1 and abs(z.imag * span) < 0.2
        )
        for c, d in lines:
            if c > a and len({a, b, c, d}) == 4 and seen[c].imag * seen[d].imag < 0:
                crossing = seen[c] + (seen[d] - seen[c]) * seen[c].imag / (seen[c].imag - seen[d].imag)
                total += 1.5 * (0 < crossing.real < 1)
    return total
