"""What all pictures share."""

import contextlib
import math
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..model import PathLike
from ..runtime.atomic import replacing
from ..runtime.errors import ArgumentError
from ..tables import printable

_FORMATS = ("png", "svg", "pdf")
# Free text appears only in the title, which is never read as mathtext or TeX. Names hold no $.
_STYLE = {
    "text.usetex": False,
    "svg.hashsalt": "kampen",
    "hatch.linewidth": 0.4,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
COLOURS = ("#777777", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # safe for colour-blind eyes
MOST_PANELS = 24


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ArgumentError(f"a picture is saved as .png, .svg or .pdf, not as {Path(path).name}")
    return suffix


@contextlib.contextmanager
def picture(
    path: PathLike, title: str, width: float, height: float, *, layout: Any = "constrained"
) -> Iterator[Figure]:
    kind = picture_format(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout=layout)
        figure.suptitle(
            textwrap.fill(printable(title)[:400], int(13 * width)),
            parse_math=False,
            y=None if layout else 1 - 0.1 / height,
        )
        yield figure
        with replacing(path) as temporary:
            figure.savefig(temporary, format=kind, dpi=140, metadata={"Date": None} if kind == "svg" else None)


@contextlib.contextmanager
def panels(path: PathLike, title: str, count: int, columns: int | None = None) -> Iterator[list[Any]]:
    columns = columns or min(count, 2 if count == 4 else 3 if count < 10 else 4)
    rows = math.ceil(count / columns)
    with picture(path, title, max(5.6, 3.7 * columns), 0.7 + 2.8 * rows) as figure:
        yield [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def order_style(order: int) -> dict[str, Any]:
    return {
        "color": COLOURS[order % len(COLOURS)],
        "linestyle": "-" if order else "--",
        "label": f"order {order}" if order else "LNA",
    }
