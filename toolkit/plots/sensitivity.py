"""The parameters that act most on each mean, variance and spectrum."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..grids import is_logarithmic
from ..model import PathLike
from ..runtime.arguments import Floats
from .canvas import COLOURS, MOST_PANELS, panels, shortened

_EFFECT = "d log / d log parameter"


def plot_sensitivity(
    path: PathLike,
    title: str,
    species: Sequence[str],
    names: Sequence[str],
    effects: Mapping[str, Floats],
    ranks: Mapping[str, NDArray[np.intp]],
    omega: Floats,
    curves: Floats,
) -> None:
    """`effects` and `ranks` are by species; `curves` is by species, frequency and parameter."""
    count, ascending = min(len(species), MOST_PANELS // 3), np.argsort(omega)
    with panels(path, shortened(title, len(species), count), 3 * count, 3) as all_axes:
        for place, axes in enumerate(all_axes):
            i, quantity = place // 3, ("mean", "variance", "spectrum")[place % 3]
            shown = [k for k in ranks[quantity][i] if abs(effects[quantity][i, k]) > 0]
            axes.set_title(f"{quantity} of {species[i]}", parse_math=False)
            if not shown:
                axes.text(0.5, 0.5, "no effect", ha="center", transform=axes.transAxes)
                axes.set_axis_off()
            elif quantity == "spectrum":
                lines = [
                    axes.plot(
                        omega[ascending],
                        curves[i, ascending, k],
                        color=COLOURS[(1 + n) % len(COLOURS)],
                        linestyle="-:"[n // len(COLOURS) % 2],
                    )[0]
                    for n, k in enumerate(shown)
                ]
                axes.axhline(0, color="black", linewidth=0.6)
                axes.set(
                    xlabel="ω", ylabel=_EFFECT, xscale="log" if is_logarithmic(omega) and omega.min() > 0 else "linear"
                )
                axes.legend(
                    lines, [names[k] for k in shown], loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1
                )
            else:
                values = effects[quantity][i, shown]
                axes.barh(range(len(shown)), values, 0.7, color=np.where(values > 0, COLOURS[1], COLOURS[2]))
                axes.set_yticks(range(len(shown)), [names[k] for k in shown])
                axes.axvline(0, color="black", linewidth=0.6)
                axes.set(xlabel=_EFFECT, ylim=(ranks[quantity].shape[1] - 0.5, -0.5))
