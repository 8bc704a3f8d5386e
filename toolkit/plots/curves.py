"""Spectra, correlations and moments, order by order."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..grids import is_logarithmic
from ..model import PathLike
from ..runtime.arguments import Floats
from .canvas import COLOURS, MOST_PANELS, order_style, panels

if TYPE_CHECKING:
    from ..checking.report import Report

_SMALLEST_ERROR = 1e-8
_AXES = {"spectrum": ("angular frequency ω", "S(ω)"), "correlation": ("lag τ", "C(τ)")}


def _shortened(title: str, count: int, most: int = MOST_PANELS) -> str:
    return title if count <= most else f"{title} (the first {most} of {count} species)"


def _draw_orders(axes: Any, quantity: str, name: str, grid: Floats, orders: Floats) -> None:
    is_log = is_logarithmic(grid)
    shown = [i for i in np.argsort(grid) if grid[i] > 0 or not is_log]
    for order, values in reversed(list(enumerate(orders))):  # the dashed LNA goes on top, where it stays visible
        axes.plot(grid[shown], values[shown], marker="." if len(shown) < 10 else None, **order_style(order))
    axes.set(title=name, xlabel=_AXES[quantity][0], ylabel=_AXES[quantity][1], xscale="log" if is_log else "linear")
    if quantity == "spectrum" and orders.min() > 0 and (is_log or orders.max() > 100 * np.median(orders)):
        axes.set_yscale("log")
    else:
        axes.axhline(0, color="black", linewidth=0.5)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))


def plot_curves(
    path: PathLike, title: str, quantity: str, species: Sequence[str], grid: Floats, orders: Floats
) -> None:
    """`orders` is by order, species and grid point."""
    with panels(path, _shortened(title, len(species)), min(len(species), MOST_PANELS)) as all_axes:
        for i, axes in enumerate(all_axes):
            _draw_orders(axes, quantity, species[i], grid, orders[:, i])
        all_axes[0].legend(reverse=True)


def _draw_bars(axes: Any, species: Sequence[str], orders: Floats) -> None:
    width = 0.8 / len(orders)
    for order, values in enumerate(orders):
        style = order_style(order)
        axes.bar(
            np.arange(len(species)) - 0.4 + (order + 0.5) * width,
            values,
            width,
            color=style["color"],
            label=style["label"],
        )
    axes.set_xticks(range(len(species)), species, rotation=90 if sum(map(len, species)) > 30 else 0)


def plot_moments(path: PathLike, title: str, species: Sequence[str], means: Floats, variances: Floats) -> None:
    with panels(path, _shortened(title, len(species)), 2) as all_axes:
        for axes, name, orders in zip(all_axes, ("mean", "variance"), (means, variances), strict=True):
            _draw_bars(axes, species[:MOST_PANELS], orders[:, :MOST_PANELS])
            axes.set(title=name, yscale="log" if 0 < 100 * orders.min() < orders.max() else "linear")
        all_axes[0].legend()


def plot_report(report: "Report", path: PathLike) -> None:
    species, source = report.species[:9], "master equation" if report.method == "master" else "simulation"
    title = _shortened(
        f"{report.name} at size {report.size:g}, against the {source}", len(report.species), len(species)
    )
    with panels(path, title, len(species) + 3, 3 if len(species) != 1 else 2) as all_axes:
        for i, name in enumerate(species):
            _draw_orders(all_axes[i], "spectrum", name, report.omega, report.expansion["spectrum"][:, i])
            bars = report.uncertainty["spectrum"][i] if report.method == "simulation" else None
            all_axes[i].errorbar(
                report.omega,
                report.exact["spectrum"][i],
                bars,
                fmt="o",
                color="black",
                markersize=2.5,
                linewidth=0.8,
                label=source,
            )
        all_axes[0].legend(reverse=True)
        for axes, (name, errors) in zip(all_axes[len(species) :], report.errors.items(), strict=True):
            shown = np.clip(np.nan_to_num(errors[:, : len(species)]), _SMALLEST_ERROR, 1e3)
            _draw_bars(axes, species, shown)
            axes.set(
                title=f"relative error of the {name}",
                yscale="log",
                ylim=(max(shown.min() / 10, _SMALLEST_ERROR), shown.max() * 3),
            )
            if report.method == "simulation":
                noise = [row["uncertainty"] for row in report.rows() if row["quantity"] == name][: len(species)]
                axes.hlines(
                    noise,
                    np.arange(len(species)) - 0.45,
                    np.arange(len(species)) + 0.45,
                    "black",
                    ":",
                    label="sampling error",
                )
        all_axes[-1].legend(loc="lower right", frameon=True)


def plot_contributions(path: PathLike, title: str, omega: Floats, shares: Floats) -> None:
    """What each diagram adds to a spectrum. The largest are named by their number in the list."""
    with panels(path, title, 1) as (axes,):
        marker = "." if len(omega) < 10 else None
        ranked = np.argsort(-abs(shares).max(axis=1), kind="stable")
        # A diagram and its mirror image have the same real part, and so one curve.
        curves: list[list[int]] = []
        for i in ranked[:60]:
            twin = next((c for c in curves if np.allclose(shares[c[0]], shares[i], rtol=1e-9, atol=0)), None)
            curves.append([i]) if twin is None else twin.append(i)
        for rank, numbers in enumerate(curves):
            label = "no. " + ", ".join(str(i + 1) for i in sorted(numbers))
            style = (
                {"color": COLOURS[rank + 1], "label": label}
                if rank + 1 < len(COLOURS)
                else {"color": "#cccccc", "zorder": 1}
            )
            axes.plot(omega, shares[numbers[0]], linewidth=1, marker=marker, **style)
        axes.plot(omega, shares.sum(axis=0), color="black", linewidth=2, marker=marker, label="sum of all")
        axes.set(
            xlabel=_AXES["spectrum"][0], ylabel="share of S(ω)", xscale="log" if is_logarithmic(omega) else "linear"
        )
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
