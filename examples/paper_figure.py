"""The Brusselator figure of Thomas, Fleck, Grima and Popović, from kampen's own results.

Usage: python examples/paper_figure.py [PICTURE]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import kampen

REGIONS = {
    "i: no peak": "white",
    "ii: a peak that the LNA misses": "#e4572e",
    "iii: a peak in both": "#d9d9d9",
    "iv: a second harmonic too": "#56a3d9",
    "v: limit cycle": "#808080",
}
POINTS = {"B": {"a": 4.5, "b": 2.0}, "C": {"a": 7.5, "b": 3.0}}
SIZES = {100: "#009e73", 40: "#0072b2", 20: "#d55e00", 10: "#cc79a7"}


def draw_regions(axes: Axes, model: kampen.Model) -> None:
    grid = kampen.sweep(model, {"b": "0.5:5:360", "a": "0.5:8.5:480"}, size=20, species="X").sel(species="X")
    lna, corrected = grid.peak_count.sel(order=0), grid.peak_count.sel(order=1)
    region = np.select([grid.status != "ok", (lna > 0) & (corrected > 1), lna > 0, corrected > 0], [4, 3, 2, 1], 0)
    axes.pcolormesh(grid.a, grid.b, region, cmap=ListedColormap(list(REGIONS.values())), vmin=-0.5, vmax=4.5)

    is_node = (grid.kind == "node").astype(float)
    axes.contour(grid.a, grid.b, is_node, [0.5], colors="#555555", linestyles="--", linewidths=1)
    axes.contour(
        grid.a, grid.b, (grid.status == "ok").astype(float), [0.5], colors="black", linestyles="--", linewidths=1.3
    )
    for name, point in POINTS.items():
        axes.plot(point["a"], point["b"], "ko", markersize=4)
        axes.annotate(name, (point["a"], point["b"]), xytext=(3, 4), textcoords="offset points")
    keys = [Patch(facecolor=colour, edgecolor="black", linewidth=0.4, label=name) for name, colour in REGIONS.items()]
    keys += [
        Line2D([], [], color=colour, linestyle="--", label=name)
        for name, colour in (("node | focus", "#555555"), ("Hopf line", "black"))
    ]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize=8)
    axes.set(xlabel="a", ylabel="b")
    axes.set_title("A   Peaks in X's spectrum at Ω = 20", loc="left")


def draw_spectra(axes: Axes, model: kampen.Model, name: str) -> None:
    omega, params = np.linspace(0, 5, 300), POINTS[name]
    for size, colour in SIZES.items():
        exact = kampen.check(model, size=size, params=params, species="X", omega=np.linspace(0.1, 4.9, 25))
        source = "exact" if exact.method == "master" else "simulated"
        axes.plot(
            omega,
            size * model.spectrum(omega, "X", params=params, size=size),
            color=colour,
            label=f"Ω = {size}, order 1",
        )
        axes.errorbar(
            exact.omega, size * exact.exact["spectrum"][0], size * exact.uncertainty["spectrum"][0],
            fmt="o", markersize=2.5, linewidth=0.8, color=colour, label=f"Ω = {size}, {source}",
        )  # fmt: skip
    axes.plot(omega, model.spectrum(omega, "X", params=params, size=1, order=0), "--", color="#555555", label="LNA")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize=8)
    axes.set(xlabel="ω", ylabel="Ω S(ω)", xlim=(0, 5), ylim=(0, None))
    kind = "focus" if model.eigenvalues(params=params)[0].imag else "node"
    axes.set_title(f"{name}   A {kind}: a = {params['a']:g}, b = {params['b']:g}", loc="left")


def main(path: str = "brusselator.png") -> None:
    warnings.simplefilter("ignore", kampen.AccuracyWarning)  # the smallest size is there to show the series failing
    model = kampen.compile(Path(__file__).with_name("brusselator.ant"))
    figure = Figure(figsize=(12, 4.7), layout="constrained")
    regions, *spectra = figure.subplots(1, 3)
    draw_regions(regions, model)
    for axes, name in zip(spectra, POINTS, strict=True):
        draw_spectra(axes, model, name)
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
