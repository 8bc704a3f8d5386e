"""The expansion beside an independent answer: the spectra, and each order's errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..model import PathLike
from ..runtime.arguments import Floats
from .canvas import legend_below, order_style, panels
from .curves import draw_orders

_SMALLEST_ERROR, _LARGEST_ERROR = 1e-6, 1e3


@dataclass(frozen=True)
class Comparison:
    title: str
    source: str
    species: list[str]
    curves: tuple[Floats, Floats]  # frequencies, and the spectra by order and species
    points: tuple[Floats, Floats, Floats | None]  # frequencies, the independent spectra, and their standard errors
    errors: dict[str, Floats]  # by order and species
    noise: dict[str, Floats]  # the relative sampling errors, if any


def plot_comparison(path: PathLike | None, comparison: Comparison) -> Figure:
    species, (omega, exact, uncertainty) = comparison.species, comparison.points
    with panels(path, comparison.title, len(species) + 3, 2 if len(species) == 1 else 3) as all_axes:
        for i, (axes, name) in enumerate(zip(all_axes, species, strict=False)):
            draw_orders(axes, "spectrum", name, comparison.curves[0], comparison.curves[1][:, i], beside=exact[i])
            bars = None if uncertainty is None else uncertainty[i]
            axes.errorbar(
                omega, exact[i], bars, fmt="o", color="black", markersize=2.5, linewidth=0.8, label=comparison.source
            )
        for axes, (name, errors) in zip(all_axes[len(species) :], comparison.errors.items(), strict=True):
            _draw_errors(axes, species, errors, comparison.noise.get(name))
            axes.set_title(f"relative error of the {name}")
        legend_below(all_axes)
    figure: Figure = all_axes[0].figure
    return figure


def _draw_errors(axes: Any, species: list[str], errors: Floats, noise: Floats | None) -> None:
    """Points, since on a logarithmic axis a bar's length would mean nothing."""
    places, shown = np.arange(len(species)), np.clip(errors, _SMALLEST_ERROR, _LARGEST_ERROR)
    for order, (values, true) in enumerate(zip(shown, errors, strict=True)):
        x, colour = places + 0.5 * (order + 0.5) / len(errors) - 0.25, order_style(order)["color"]
        for marker, is_here in (("s", values == true), ("v", true < values), ("^", true > values)):
            axes.plot(x[is_here], values[is_here], marker, color=colour, markersize=6)
    for marker, is_off, label in (("v", errors < shown, "below the scale"), ("^", errors > shown, "above the scale")):
        if is_off.any():
            axes.plot([], [], marker, color="black", markerfacecolor="none", label=label)
    if noise is not None:
        noise = np.clip(noise, _SMALLEST_ERROR, _LARGEST_ERROR)
        axes.hlines(noise, places - 0.4, places + 0.4, "black", ":", label="sampling error")
    every = np.nan_to_num(np.append(shown, [] if noise is None else noise), nan=1)
    limits = 10 ** np.floor(np.log10(every.min() / 1.5)), 10 ** np.ceil(np.log10(every.max() * 1.5))
    axes.set(yscale="log", ylim=limits, xlim=(-0.5, len(species) - 0.5))
    axes.set_xticks(places, species, rotation=90 if sum(map(len, species)) > 30 else 0)
    axes.grid(axis="y", color="#e5e5e5", linewidth=0.5)
