"""A sheet of Feynman diagrams: arrows for F, wavy lines for Δ, and open circles for vertices from the 1/Ω parts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray

from ..feynman import Diagram
from ..model import PathLike
from .canvas import picture
from .diagram_layout import place_nodes

MOST_DIAGRAMS = 300
_WIDTH, _HEIGHT, _INCHES = 2.8, 2.6, 0.68  # a cell, and the size of its unit
_CAPTION_GAP = 0.12  # it hangs from its own diagram, and so is far from the next row
_LOOP_RADIUS = 0.16
_ALONG = np.linspace(0, 1, 160)


def draw_sheet(path: PathLike, title: str, diagrams: Sequence[Diagram], first: int = 1) -> None:
    columns = max(3, min(len(diagrams), math.ceil(math.sqrt(len(diagrams))), 12))
    rows = max(1, math.ceil(len(diagrams) / columns))
    height = rows * _HEIGHT * _INCHES + 0.7
    with picture(path, title, columns * _WIDTH * _INCHES, height, layout=None) as figure:
        axes = figure.add_axes((0, 0, 1, 1 - 0.7 / height))
        axes.set(
            xlim=(-_WIDTH / 2, (columns - 0.5) * _WIDTH), ylim=(-(rows - 0.5) * _HEIGHT - 0.25, _HEIGHT / 2 - 0.25)
        )
        axes.set_axis_off()
        for i, diagram in enumerate(diagrams):
            centre = complex(i % columns * _WIDTH, -(i // columns) * _HEIGHT)
            lowest = _draw_diagram(axes, diagram, [centre + place for place in place_nodes(diagram)])
            label = f"no. {first + i}:  {diagram.factor} × $Ω^{{{diagram.power}}}$  {diagram.group or ''}"
            axes.text(centre.real, lowest - _CAPTION_GAP, label.strip(), ha="center", va="top", fontsize=8)


def _draw_diagram(axes: Any, diagram: Diagram, places: list[complex]) -> float:
    """Returns how far down it reaches."""
    lines = [(*line, False) for line in diagram.f_lines] + [(*line, True) for line in diagram.delta_lines]
    curves, arrows = [], []
    for number, (a, b, is_wavy) in enumerate(lines):
        bundle = [k for k, line in enumerate(lines) if {a, b} == set(line[:2])]
        offset = bundle.index(number) - (len(bundle) - 1) / 2
        if a == b:
            neighbours = [places[x + y - a] for x, y, _ in lines if x != y and a in (x, y)]
            curve = _loop(places[a], _free_direction(places[a], neighbours) * np.exp(1.75j * offset))
        else:
            curve = _arc(places[min(a, b)], places[max(a, b)], offset * min(0.4, 0.62 / max(len(bundle) - 1, 1)))[
                :: 1 if a < b else -1
            ]
        curves.append(_wavy(curve) if is_wavy else curve)
        if not is_wavy:
            middle = len(curve) // 2
            heading = (curve[middle + 1] - curve[middle - 1]) / abs(curve[middle + 1] - curve[middle - 1])
            arrows.append(curve[middle] + heading * np.array([0.08, -0.06 + 0.05j, -0.06 - 0.05j]))
    axes.add_collection(LineCollection([_xy(curve) for curve in curves], colors="black", linewidths=0.9), autolim=False)
    axes.add_collection(PolyCollection([_xy(arrow) for arrow in arrows], facecolors="black"), autolim=False)
    for vertex, place in zip(diagram.vertices, places[diagram.points :], strict=True):
        face = "white" if vertex.part else "black"
        axes.plot(
            place.real, place.imag, "o", color="black", markerfacecolor=face, markersize=8 if vertex.part > 1 else 5.5
        )
        if vertex.part > 1:
            axes.text(place.real, place.imag, str(vertex.part), ha="center", va="center_baseline", fontsize=6)
    middle_of_legs = sum(places[: diagram.points]) / diagram.points + (diagram.points == 1)
    for leg, place in enumerate(places[: diagram.points]):
        at = place + 0.13 * (place - middle_of_legs) / abs(place - middle_of_legs)
        axes.text(at.real, at.imag, str(leg + 1), ha="center", va="center", fontsize=7, color="#555555")
    return float(min(np.concatenate(curves).imag.min(), min(place.imag for place in places[: diagram.points]) - 0.1))


def _xy(points: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.column_stack([points.real, points.imag])


def _arc(start: complex, end: complex, bulge: float) -> NDArray[np.complex128]:
    sideways = 1j * (end - start) / abs(end - start)
    return np.asarray(start + (end - start) * _ALONG + 4 * bulge * sideways * _ALONG * (1 - _ALONG))


def _loop(place: complex, direction: complex) -> NDArray[np.complex128]:
    return np.asarray(place + _LOOP_RADIUS * direction * (1 - np.exp(2j * np.pi * _ALONG)))


def _free_direction(place: complex, neighbours: list[complex]) -> complex:
    """The middle of the widest gap between a vertex's lines; upward, if there is a choice."""
    angles = np.sort(np.angle(np.array(neighbours) - place))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    middles = np.exp(1j * (angles + gaps / 2))
    return complex(middles[(gaps + 0.01 * middles.imag).argmax()])


def _wavy(curve: NDArray[np.complex128]) -> NDArray[np.complex128]:
    step = np.gradient(curve)
    length = np.cumsum(abs(step)) - abs(step[0])
    waves = max(2, round(length[-1] / 0.13))
    return np.asarray(curve + 0.03j * step / abs(step) * np.sin(2 * np.pi * waves * length / length[-1]))
