"""Sweeps: lines along one axis, and heat maps over two."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..accuracy import TOLERANCE
from ..grids import is_logarithmic
from ..model import PathLike
from ..runtime.arguments import Floats
from .canvas import MOST_PANELS, keep_in_view, legend_below, order_style, panels, shortened

_GREY, _NO_STATE = "#d4d4d4", "no stable steady state"
_JUMP, _ABRUPT = 0.15, 4  # a jump of the mean: at least this relative change, and so many times that beside it
_MOST_LABELLED_SETS = 30


def plot_sweep(path: PathLike, dataset: xarray.Dataset, shown: Sequence[str]) -> None:
    every = list(map(str, dataset["status"].dims))
    along = [name for name in every if dataset.sizes[name] > 1] or every[:1]
    dataset = dataset.isel({name: 0 for name in every if name not in along})
    dataset = dataset.sortby([name for name in along if name != "set"])
    title = dataset.attrs["model"] + (f" at size {float(dataset['size']):g}" if dataset["size"].size == 1 else "")
    fields = [dataset[variable].sel(species=name) for name in dataset["species"].values for variable in shown]
    # What is defined nowhere, such as the peak of a spectrum that has none, is said and not drawn.
    drawn = [field for field in fields if field.notnull().any()] or fields[:1]
    missing = [name for name in shown if not any(field.name == name and field.notnull().any() for field in fields)]
    title += "".join(f". The {dataset[name].attrs['long_name']} is not defined anywhere" for name in missing)
    if len(along) == 1:
        _plot_lines(path, title, dataset, drawn, along[0])
    else:
        _plot_maps(path, title, dataset, drawn, along)


def _layers(field: xarray.DataArray) -> list[xarray.DataArray]:
    return list(field.transpose("order", ...)) if "order" in field.dims else [field]


def _plot_lines(
    path: PathLike, title: str, dataset: xarray.Dataset, fields: list[xarray.DataArray], along: str
) -> None:
    variables = len({field.name for field in fields})
    is_table, columns = along == "set", variables if 1 < variables < 5 and len(fields) % variables == 0 else None
    x = np.arange(dataset.sizes[along], dtype=float) if is_table else dataset[along].values
    cuts = np.arange(1, len(x)) if is_table else _jumps(dataset["mean"].isel(order=0).transpose(along, ...).values)
    with panels(path, shortened(title, len(fields), what="panels"), min(len(fields), MOST_PANELS), columns) as all_axes:
        for axes, field in zip(all_axes, fields, strict=False):
            own = dataset.sel(species=field["species"])
            axes.set(title=field["species"].item(), xlabel=along, ylabel=field.attrs["long_name"])
            axes.set_xscale("log" if is_logarithmic(x) else "linear")
            _draw_lines(axes, x, field, cuts, own["correction"].values > 1, own["estimated_error"].values > TOLERANCE)
            for low, high in _spans(x, dataset["status"].values != "ok"):
                axes.axvspan(low, high, color=_GREY, linewidth=0, label=_NO_STATE, zorder=0)
            for cut in () if is_table else cuts:
                axes.axvline(
                    x[cut - 1 : cut + 1].mean(),
                    color="black",
                    linestyle=":",
                    linewidth=0.8,
                    label="jump to another steady state",
                )
            if is_table:
                _label_sets(axes, dataset)
        legend_below(all_axes)


def _draw_lines(axes: Any, x: Floats, field: xarray.DataArray, cuts: Any, is_broken: Any, is_doubtful: Any) -> None:
    layers = _layers(field)
    trusted = [layer.values[~is_broken] if k else layer.values for k, layer in enumerate(layers)]
    if (
        isinstance(_colour_scale(np.concatenate(trusted), str(field.name)), LogNorm)
        and np.nanmin(np.concatenate(trusted)) > 0
    ):
        axes.set_yscale("log")
    if field.name == "peak_count":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    for k, layer in reversed(list(enumerate(layers))):
        style = order_style(k) if "order" in layer.coords else {"color": "black"}
        y = np.where(is_broken & (k > 0), np.nan, layer.values)
        is_dotted = len(x) < 30 or len(cuts) == len(x) - 1
        axes.plot(np.insert(x, cuts, np.nan), np.insert(y, cuts, np.nan), marker="." if is_dotted else None, **style)
    if len(layers) > 1:
        last, colour = layers[-1].values, order_style(len(layers) - 1)["color"]
        if (shown := is_doubtful & ~is_broken & np.isfinite(last)).any():
            label = f"estimated error over {TOLERANCE:.0%}"
            axes.plot(x[shown], last[shown], "o", color=colour, markerfacecolor="white", markersize=3.5, label=label)
        if (shown := is_broken & np.isfinite(last)).any():
            keep_in_view(axes, x[shown], last[shown], "#d55e00", "series broken down")


def _jumps(means: Floats) -> NDArray[np.intp]:
    """The points before which some mean changes far more abruptly than on either side."""
    with np.errstate(all="ignore"):
        change = np.nan_to_num(abs(np.diff(means, axis=0)) / np.maximum(abs(means[1:]), abs(means[:-1])))
    padded = np.pad(change, ((1, 1), (0, 0)), mode="reflect") if len(change) > 1 else np.ones((len(change) + 2, 1))
    is_abrupt = (change > _JUMP) & (change > _ABRUPT * np.minimum(padded[:-2], padded[2:]))
    is_abrupt &= (change > 1.5 * padded[:-2]) & (change > 1.5 * padded[2:])
    is_abrupt[:1] = False  # a grid that starts at zero changes most in its first step
    return np.flatnonzero(is_abrupt.any(axis=1)) + 1


def _edges(x: Floats) -> Floats:
    return np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])


def _spans(x: Floats, is_marked: NDArray[np.bool_]) -> Floats:
    return _edges(x)[np.flatnonzero(np.diff(is_marked, prepend=False, append=False))].reshape(-1, 2)


def _label_sets(axes: Any, dataset: xarray.Dataset) -> None:
    labels = next(
        (own.values for own in dataset.coords.values() if own.dims == ("set",) and own.dtype.kind in "OU"), ()
    )
    if 0 < len(labels) <= _MOST_LABELLED_SETS:
        texts = [" ".join(str(label).split())[:24] for label in labels]
        axes.set_xticks(range(len(texts)), texts, rotation=90 if sum(map(len, texts)) > 30 else 0, parse_math=False)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _plot_maps(
    path: PathLike, title: str, dataset: xarray.Dataset, fields: list[xarray.DataArray], along: list[str]
) -> None:
    layers = [(field, layer) for field in fields for layer in _layers(field)]
    x, y = (np.arange(dataset.sizes[name], dtype=float) if name == "set" else dataset[name].values for name in along)
    is_unstable, marks = dataset["status"].values != "ok", {}
    columns = min(4, -(-len(layers) // dataset.sizes["species"]))
    with panels(path, shortened(title, len(layers), what="panels"), min(len(layers), MOST_PANELS), columns) as all_axes:
        for axes, (field, layer) in zip(all_axes, layers, strict=False):
            is_broken = dataset["correction"].sel(species=field["species"]).values > 1
            _draw_map(axes, x, y, layer, _colour_scale(field.values, str(field.name)), is_unstable)
            axes.set(xlabel=along[0], ylabel=along[1])
            if is_unstable.any():
                marks[_NO_STATE] = Patch(color=_GREY)
            if (layer.isnull().values & ~is_unstable).any():
                marks["not defined"] = Patch(facecolor="white", edgecolor="black", linewidth=0.5)
            if "order" in layer.coords and layer["order"] > 0 and is_broken.any():
                _hatch(axes, x, y, is_broken)
                marks["series broken down"] = Patch(facecolor="white", hatch="////", linewidth=0.5)
        legend_below(all_axes, marks)


def _hatch(axes: Any, x: Floats, y: Floats, is_marked: NDArray[np.bool_]) -> None:
    """White one way and black the other, so that it shows on any colour. It covers whole cells."""
    corners = [np.repeat(_edges(values), 2)[1:-1] for values in (x, y)]
    cells = np.repeat(np.repeat(is_marked, 2, axis=0), 2, axis=1).T
    for colour, pattern in (("white", "////"), ("black", "\\\\\\\\")):
        with matplotlib.rc_context({"hatch.color": colour}):
            axes.contourf(*corners, cells, [0.5, 1.5], colors="none", hatches=[pattern])


def _colour_scale(values: Floats, name: str) -> Normalize:
    """One scale for all orders, so that they can be compared. The divergence at a bifurcation is left off it."""
    values = values[np.isfinite(values)]
    values = values[values >= 0] if name != "mean" else values  # the others are negative only in a breakdown
    if name == "peak_count":
        return BoundaryNorm(np.arange(max(values.max(initial=0), 1) + 2) - 0.5, 256)
    low, high = np.quantile(values, [0.02, 0.98]) if values.size else (0, 1)
    return LogNorm(low, high) if 0 < 20 * low < high else Normalize(low, high)


def _draw_map(axes: Any, x: Floats, y: Floats, layer: xarray.DataArray, scale: Normalize, is_unstable: Any) -> None:
    axes.pcolormesh(x, y, np.where(is_unstable, 1, np.nan).T, cmap=ListedColormap([_GREY]), rasterized=True)
    values = np.maximum(layer.values, scale.vmin or 0) if isinstance(scale, LogNorm) else layer.values
    mesh = axes.pcolormesh(x, y, values.T, norm=scale, cmap=colormaps["viridis"], rasterized=True)
    is_count = isinstance(scale, BoundaryNorm)
    ticks = np.arange(round((scale.vmax or 0) + 0.5)) if is_count else None
    axes.figure.colorbar(
        mesh, ax=axes, label=layer.attrs["long_name"], ticks=ticks, extend="neither" if is_count else "both"
    )
    order = f", {order_style(int(layer['order']))['label']}" if "order" in layer.coords else ""
    axes.set(title=f"{layer['species'].item()}{order}", xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.set(xscale="log" if is_logarithmic(x) else "linear", yscale="log" if is_logarithmic(y) else "linear")
