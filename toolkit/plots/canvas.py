"""What all pictures share."""

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..model import PathLike
from ..runtime.arguments import Floats
from ..runtime.atomic import replacing
from ..runtime.errors import ArgumentError
from ..tables import printable

_FORMATS = ("png", "svg", "pdf")
# Free text appears only in the title, which is never read as mathtext or TeX. Names hold no $.
_STYLE = {
    "text.usetex": False,
    "svg.hashsalt": "kampen",
    "hatch.linewidth": 0.6,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
COLOURS = ("#777777", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # safe for colour-blind eyes
MOST_PANELS = 24


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only if pyplot made it."""
        with io.BytesIO() as buffer:
            self.savefig(buffer, format="png", dpi=100)
            return buffer.getvalue()


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ArgumentError(f"a picture is saved as .png, .svg or .pdf, not as {Path(path).name}")
    return suffix


@contextlib.contextmanager
def picture(
    path: PathLike | None, title: str, width: float, height: float, *, layout: Any = "constrained"
) -> Iterator[Figure]:
    kind = None if path is None else picture_format(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _Picture(figsize=(width, height), layout=layout)
        figure.suptitle(
            textwrap.fill(printable(title)[:400], int(13 * width)),
            parse_math=False,
            y=None if layout else 1 - 0.1 / height,
        )
        yield figure
        if path is not None:
            with replacing(path) as temporary:
                figure.savefig(temporary, format=kind, dpi=140, metadata={"Date": None} if kind == "svg" else None)


@contextlib.contextmanager
def panels(path: PathLike | None, title: str, count: int, columns: int | None = None) -> Iterator[list[Any]]:
    columns = columns or min(count, 2 if count == 4 else 3 if count < 10 else 4)
    rows = math.ceil(count / columns)
    with picture(path, title, max(5.6, 3.7 * columns), 1.0 + 2.8 * rows) as figure:
        yield [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def shortened(title: str, count: int, most: int = MOST_PANELS, what: str = "species") -> str:
    return title if count <= most else f"{title} (the first {most} of {count} {what})"


def order_style(order: int) -> dict[str, Any]:
    return {
        "color": COLOURS[order % len(COLOURS)],
        "linestyle": "-" if order else "--",
        "label": f"order {order}" if order else "LNA",
    }


def legend_below(all_axes: list[Any], more: Mapping[str, Any] | None = None) -> None:
    """One legend for all panels, where it can cover nothing."""
    found = {
        label: handle for axes in all_axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries = dict(sorted(found.items(), key=lambda x: x[0] if x[0].startswith(("LNA", "order")) else "~")) | dict(
        more or {}
    )
    if entries:
        figure = all_axes[0].figure
        columns = max(1, int(13 * figure.get_figwidth() / (8 + max(map(len, entries)))))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def keep_in_view(axes: Any, x: Floats, y: Floats, colour: str, label: str) -> None:
    """Marks points without letting them set the scale. Those beyond it become arrowheads at its edge."""
    low, high = axes.get_ylim()
    for marker, is_here, suffix in (
        ("x", (low <= y) & (y <= high), ""),
        ("v", y < low, ", below the scale"),
        ("^", y > high, ", above the scale"),
    ):
        if is_here.any():
            style = {"color": colour, "markersize": 4.5, "clip_on": False, "label": label + suffix}
            axes.plot(x[is_here], np.clip(y[is_here], low, high), marker, **style)
    axes.set_ylim(low, high)
