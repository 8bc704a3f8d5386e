"""Spectra, correlations and moments, order by order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..grids import is_logarithmic
from ..model import PathLike
from ..runtime.arguments import Floats
from .canvas import COLOURS, MOST_PANELS, legend_below, order_style, panels, picture, shortened

_AXES = {"spectrum": ("angular frequency ω", "S(ω)"), "correlation": ("lag τ", "C(τ)")}
_MOST_ROWS = 200  # species in a picture of moments


def draw_orders(
    axes: Any, quantity: str, name: str, grid: Floats, orders: Floats, beside: Floats | None = None
) -> None:
    """`beside` holds values that will be drawn too. They and the LNA set the scale where a correction has run away."""
    is_log = is_logarithmic(grid)
    shown = [i for i in np.argsort(grid) if grid[i] > 0 or not is_log]
    for order, values in reversed(list(enumerate(orders))):  # the dashed LNA goes on top, where it stays visible
        axes.plot(grid[shown], values[shown], marker="." if len(shown) < 10 else None, **order_style(order))
    axes.set_title(name, parse_math=False)
    axes.set(xlabel=_AXES[quantity][0], ylabel=_AXES[quantity][1], xscale="log" if is_log else "linear")
    sound = np.append(orders[0], [] if beside is None else beside)
    if not np.isfinite(orders).all():
        axes.text(0.5, 0.5, "no steady state", ha="center", transform=axes.transAxes)
    elif quantity == "spectrum" and sound.min() > 0 and (is_log or sound.max() > 100 * np.median(sound)):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], sound.min() / 10))
        for order, values in enumerate(orders):
            if (is_negative := values[shown] <= 0).any():
                style = {"color": order_style(order)["color"], "label": f"order {order} is negative", "linewidth": 4}
                edge = np.where(is_negative, 0.01, np.nan)
                axes.plot(
                    grid[shown],
                    edge,
                    transform=axes.get_xaxis_transform(),
                    alpha=0.5,
                    marker="|",
                    markersize=4,
                    **style,
                )
    else:
        axes.axhline(0, color="black", linewidth=0.5)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))


def plot_curves(
    path: PathLike, title: str, quantity: str, species: Sequence[str], grid: Floats, orders: Floats
) -> None:
    """`orders` is by order, species and grid point."""
    with panels(path, shortened(title, len(species)), min(len(species), MOST_PANELS)) as all_axes:
        for i, axes in enumerate(all_axes):
            draw_orders(axes, quantity, species[i], grid, orders[:, i])
        legend_below(all_axes)


def plot_moments(path: PathLike, title: str, species: Sequence[str], means: Floats, variances: Floats) -> None:
    """A row for each species. Points, unlike bars, can be read on a logarithmic axis."""
    count = min(len(species), _MOST_ROWS)
    with picture(path, shortened(title, len(species), count), 7.4, 1.7 + max(0.16 * count, 1)) as figure:
        all_axes = list(figure.subplots(1, 2, sharey=True, squeeze=False)[0])
        for axes, name, orders in zip(
            all_axes, ("mean", "variance"), (means[:, :count], variances[:, :count]), strict=True
        ):
            positive = orders[orders > 0]
            is_log = positive.size > 0 and positive.max() > 100 * positive.min()
            axes.set(title=name, xscale="log" if is_log else "linear")
            for order, values in enumerate(orders):
                style = order_style(order) | {"linestyle": "", "markersize": 4 if order else 7}
                face = style["color"] if order else "none"
                axes.plot(
                    np.where((values > 0) | (not is_log), values, np.nan),
                    range(count),
                    marker="o",
                    markerfacecolor=face,
                    **style,
                )
                if is_log and (rows := np.flatnonzero(values <= 0)).size:
                    edge = {"transform": axes.get_yaxis_transform(), "color": style["color"], "clip_on": False}
                    axes.plot(0 * rows, rows, "<", markersize=4, label="zero or negative", **edge)
            if not is_log:
                axes.axvline(0, color="black", linewidth=0.5)
            axes.grid(color="#e5e5e5", linewidth=0.5)
        all_axes[0].set_yticks(range(count), [name[:30] for name in species[:count]], fontsize=8, parse_math=False)
        all_axes[0].set_ylim(count - 0.4, -0.6)
        legend_below(all_axes)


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
