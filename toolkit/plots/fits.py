"""A fit: a row for each channel, with the data as points and the model as lines."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..model import PathLike
from ..runtime.arguments import Floats
from ..tables import printable
from .canvas import COLOURS, panels, shortened

if TYPE_CHECKING:
    from ..fitting.comparison import Comparison, Curves

_MOST_CHANNELS = 6
_SHOWN_RESIDUALS = 5.0  # standard deviations; those beyond go into the outermost bars
_LEAST_SPAN = 0.3  # of a level, so that the scatter around a constant does not fill a panel


def _draw(axes: Any, every: list["Curves"], has_conditions: bool) -> dict[str, Any]:
    handles: dict[str, Any] = {}
    for k, curves in enumerate(every):
        colour = COLOURS[1 + k] if has_conditions else "black"
        points = axes.errorbar(
            curves.x, curves.data, 2 * curves.error, fmt="o", color=colour, markersize=3, linewidth=0.7
        )
        (line,) = axes.plot(curves.model_x, curves.model, color=colour if has_conditions else COLOURS[2], zorder=3)
        handles |= {curves.label: line} if has_conditions else {"data, with two standard errors": points, "model": line}
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    return handles


def _widen(axes: Any) -> None:
    low, high = axes.get_ylim()
    half = max(high - low, _LEAST_SPAN * abs(high + low) / 2) / 2
    axes.set_ylim((low + high) / 2 - half, (low + high) / 2 + half)


def _draw_residuals(axes: Any, residuals: Floats) -> None:
    edges = np.linspace(-_SHOWN_RESIDUALS, _SHOWN_RESIDUALS, 41 if len(residuals) > 400 else 21)
    axes.hist(np.clip(residuals, edges[0], edges[-1]), edges, density=True, color="0.65")
    x = np.linspace(edges[0], edges[-1], 200)
    axes.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color=COLOURS[2])
    axes.set(xlabel="residual, in standard deviations", ylabel="density")
    axes.set_title(f"mean {residuals.mean():.2f}, standard deviation {residuals.std():.2f}", fontsize=9)


def plot_fit(path: PathLike | None, title: str, comparison: "Comparison") -> Figure:
    channels, shown = comparison.channels[:_MOST_CHANNELS], max(len(own.means) for own in comparison.channels)
    columns, legend = 3 + any(own.correlations for own in channels), dict[str, Any]()
    title = shortened(title, len(comparison.channels), _MOST_CHANNELS, "channels")
    title += f" (the largest {shown} of {comparison.conditions} conditions)" * (shown < comparison.conditions)
    with panels(path, title, columns * len(channels), columns) as all_axes:
        for row, channel in enumerate(channels):
            own = all_axes[row * columns : (row + 1) * columns]
            for axes, name, curves in zip(own, ("mean", "variance"), (channel.means, channel.variances), strict=False):
                legend |= _draw(axes, curves, comparison.conditions > 1)
                axes.set(xlabel=comparison.axis, ylabel=name, **({} if comparison.axis else {"xticks": []}))
                axes.set_title(printable(channel.name)[:45], parse_math=False)
                _widen(axes)
            if columns > 3:
                _draw(own[2], channel.correlations, comparison.conditions > 1)
                own[2].axhline(0, color="0.6", linewidth=0.6, zorder=0)
                own[2].set(xlabel="lag", ylabel="autocorrelation" + " of the residuals" * comparison.is_timed)
            _draw_residuals(own[-1], channel.residuals)
        figure: Figure = all_axes[0].figure
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend))
    return figure
