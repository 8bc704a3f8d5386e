"""Time courses, and traces of single cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..grids import is_logarithmic
from ..model import PathLike
from ..runtime.arguments import Floats
from .canvas import COLOURS, MOST_PANELS, legend_below, order_style, panels, shortened

_MOST_TRACES = 30
_RUNAWAY = 1.5  # times the LNA's range: how far beyond it a correction may stretch the scale


def _label(axes: Any, name: str, times: Floats, ylabel: str) -> None:
    axes.set_title(name, parse_math=False)
    axes.set(xlabel="time", ylabel=ylabel, xscale="log" if is_logarithmic(times) and times.min() > 0 else "linear")
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))


def _keep_scale(axes: Any, sound: Floats) -> None:
    if (reach := _RUNAWAY * np.ptp(sound)) > 0:
        axes.set_ylim(max(axes.get_ylim()[0], sound.min() - reach), min(axes.get_ylim()[1], sound.max() + reach))


def plot_course(
    path: PathLike, title: str, species: Sequence[str], times: Floats, means: Floats, spreads: Floats
) -> None:
    """Both arrays are by order, species and time. A band has a gap where its standard deviation is NaN."""
    ascending = np.argsort(times)
    times, means, spreads = times[ascending], means[..., ascending], spreads[..., ascending]
    with panels(path, shortened(title, len(species)), min(len(species), MOST_PANELS)) as all_axes:
        for i, axes in enumerate(all_axes):
            for order in reversed(range(len(means))):
                style, edges = order_style(order), means[order, i] + np.outer([-1, 1], spreads[order, i])
                axes.plot(times, means[order, i], marker="." if len(times) < 10 else None, **style)
                axes.fill_between(times, *edges, color=style["color"], alpha=0.13, linewidth=0)
                axes.plot(times, edges.T, color=style["color"], linestyle=style["linestyle"], linewidth=0.6)
            _label(axes, species[i], times, "mean ± standard deviation")
            _keep_scale(axes, np.nan_to_num(edges))
        legend_below(all_axes)


def plot_ensemble(
    path: PathLike | None,
    title: str,
    species: Sequence[str],
    times: Floats,
    expansion: Mapping[str, Floats],
    exact: Mapping[str, Floats],
    uncertainty: Mapping[str, Floats],
    label: str,
) -> Figure:
    count, ascending = min(len(species), MOST_PANELS // 4), np.argsort(times)
    with panels(path, shortened(title, len(species), count), 2 * count, 2) as all_axes:
        for place, axes in enumerate(all_axes):
            i, name = place // 2, ("mean", "variance")[place % 2]
            for order, values in reversed(list(enumerate(expansion[name]))):
                axes.plot(times[ascending], values[i, ascending], **order_style(order))
            style = {"color": "black", "markersize": 2.5, "linewidth": 0.8, "label": label}
            bars = 2 * uncertainty[name][i] if uncertainty[name].any() else None
            axes.errorbar(times, exact[name][i], bars, fmt="o", **style)
            _label(axes, species[i], times, name)
            _keep_scale(axes, np.append(exact[name][i], expansion[name][0, i]))
        legend_below(all_axes)
    figure: Figure = all_axes[0].figure
    return figure


def plot_traces(path: PathLike, title: str, species: Sequence[str], times: Floats, traces: Floats) -> None:
    """`traces` is by cell, species and time."""
    ascending = np.argsort(times)
    with panels(path, shortened(title, len(species)), min(len(species), MOST_PANELS)) as all_axes:
        for i, axes in enumerate(all_axes):
            own = traces[:, i, ascending]
            lines = axes.plot(
                times[ascending], own[:_MOST_TRACES].T, color=COLOURS[1], linewidth=0.6, alpha=max(0.3, 1 / len(own))
            )
            if len(own) > 1:
                lines[0].set_label(f"{len(lines)} of the cells")
                axes.plot(times[ascending], own.mean(axis=0), color="black", label=f"mean of all {len(own):,}")
            _label(axes, species[i], times, "")
        legend_below(all_axes)
