"""Sweeps: lines along one axis, and heat maps over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize

from ..grids import is_logarithmic
from ..model import PathLike
from .canvas import MOST_PANELS, order_style, panels


def plot_sweep(path: PathLike, dataset: xarray.Dataset, shown: Sequence[str]) -> None:
    axes_names = [str(name) for name in dataset["status"].dims if dataset.sizes[name] > 1] or [
        str(dataset["status"].dims[0])
    ]
    dataset = dataset.isel({name: 0 for name in dataset["status"].dims if name not in axes_names})
    dataset = dataset.sortby([name for name in axes_names if name in dataset.coords])
    size = f" at size {float(dataset['size']):g}" if dataset["size"].size == 1 else ""
    pairs = [(variable, str(name)) for name in dataset["species"].values for variable in shown]
    if len(axes_names) == 1:
        with panels(
            path,
            f"{dataset.attrs['model']}{size}",
            min(len(pairs), MOST_PANELS),
            min(len(shown), 4) if len(shown) > 1 else None,
        ) as all_axes:
            for axes, (variable, name) in zip(all_axes, pairs, strict=False):
                _draw_lines(axes, dataset[variable].sel(species=name), axes_names[0], name)
            all_axes[0].legend()
        return
    title = f"{dataset.attrs['model']}{size}. Grey: no stable steady state. White: not defined. Hatched: broken down."
    fields = [dataset[variable].sel(species=name) for variable, name in pairs]
    layers = [
        (field, layer)
        for field in fields
        for layer in (field.transpose("order", ...) if "order" in field.dims else [field])
    ]
    with panels(
        path, title, min(len(layers), MOST_PANELS), min(4, len(layers) // dataset.sizes["species"])
    ) as all_axes:
        for axes, (field, layer) in zip(all_axes, layers, strict=False):
            is_broken = dataset["correction"].sel(species=field["species"]) > 1
            _draw_map(axes, layer, _colour_scale(field), dataset["status"].values != "ok", axes_names)
            if "order" in layer.coords and layer["order"] > 0 and is_broken.any():
                x, y = (layer[name].values for name in axes_names)
                axes.contourf(x, y, is_broken.values.T, [0.5, 1.5], colors="none", hatches=["///"])


def _draw_lines(axes: Any, field: xarray.DataArray, along: str, species: str) -> None:
    x = field[along].values
    for layer in field.transpose("order", ...) if "order" in field.dims else [field]:
        style = (
            order_style(int(layer["order"])) if "order" in layer.coords else {"color": "black", "label": "last order"}
        )
        is_table = along == "set"
        axes.plot(
            x,
            layer.values,
            marker="." if is_table or len(x) < 30 else None,
            **(style | ({"linestyle": ""} if is_table else {})),
        )
    axes.set(
        title=species, xlabel=along, ylabel=field.attrs["long_name"], xscale="log" if is_logarithmic(x) else "linear"
    )
    if isinstance(_colour_scale(field), LogNorm):
        axes.set_yscale("log")


def _colour_scale(field: xarray.DataArray) -> Normalize:
    """One scale for all orders, so that they can be compared. The divergence at a bifurcation is left off it."""
    values = field.values[np.isfinite(field.values)]
    values = values[values >= 0] if field.name != "mean" else values  # the others are negative only in a breakdown
    if field.name == "peak_count":
        return BoundaryNorm(np.arange(max(values.max(initial=0), 1) + 2) - 0.5, 256)
    low, high = np.quantile(values, [0.02, 0.98]) if values.size else (0, 1)
    return LogNorm(low, high) if 0 < 20 * low < high else Normalize(low, high)


def _draw_map(axes: Any, layer: xarray.DataArray, scale: Normalize, is_unstable: Any, names: list[str]) -> None:
    x, y = (layer[name].values for name in names)
    axes.pcolormesh(x, y, np.where(is_unstable, 1, np.nan).T, cmap="Greys", vmin=0, vmax=3, rasterized=True)
    mesh = axes.pcolormesh(x, y, layer.values.T, norm=scale, cmap=colormaps["viridis"], rasterized=True)
    is_count = isinstance(scale, BoundaryNorm)
    ticks = np.arange(round((scale.vmax or 0) + 0.5)) if is_count else None
    axes.figure.colorbar(
        mesh, ax=axes, label=layer.attrs["long_name"], ticks=ticks, extend="neither" if is_count else "both"
    )
    order = f", {order_style(int(layer['order']))['label']}" if "order" in layer.coords else ""
    axes.set(title=f"{layer['species'].item()}{order}", xlabel=names[0], ylabel=names[1])
    axes.set(xscale="log" if is_logarithmic(x) else "linear", yscale="log" if is_logarithmic(y) else "linear")
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
