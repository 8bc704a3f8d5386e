"""Parameter sets from a table."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..model import PathLike
from ..runtime.arguments import Floats
from ..runtime.diagnosis import warn
from ..runtime.errors import ArgumentError, ModelWarning
from ..runtime.names import unknown_name
from ..sheets import SUMMARY, Sheet, is_label, read_sheet


def read_table(path: PathLike, known: Collection[str]) -> dict[str, Any]:
    """Columns of text come as labels."""
    whole, labels, places = read_sheet(path, known), dict[str, Any](), list[int]()
    for place, (name, cells) in enumerate(zip(whole.header, whole.columns, strict=True)):
        # Mostly text cannot be a misspelt parameter.
        if name not in known and sum(map(is_label, cells)) >= max(1, sum(map(bool, cells)) / 2):
            labels[name] = cells
        elif name in known or any(cells):
            places.append(place)
    names = [whole.header[place] for place in places]
    sheet = Sheet(whole.origin, names, [whole.columns[k] for k in places], whole.lines, whole.row_word, whole.delimiter)
    if not any(names):
        raise ArgumentError(f"{sheet.origin} names no parameter of the model")
    for name in filter(None, names):
        if name not in known:
            raise ArgumentError(f"{sheet.origin}: {unknown_name('parameter', name, known)}")
        sheet.place_of(name)
    if not len(sheet.lines):
        raise ArgumentError(f"{sheet.origin} has a header and no parameter sets")
    sheet.refuse_strays()
    values = sheet.numbers(list(range(len(names))))
    if _looks_like_a_summary(values, [cells[-1] for cells in labels.values()]):
        warn(
            f"the last row of {sheet.origin} ({sheet.row_word} {sheet.lines[-1]}) looks like a row of totals or "
            "averages, and was computed as a parameter set; remove it if it is none",
            ModelWarning,
        )
    return dict(zip(names, values.T, strict=True)) | labels


def _looks_like_a_summary(values: Floats, labels: list[str]) -> bool:
    if len(values) > 1 and any(map(SUMMARY.fullmatch, labels)):
        return True
    # Small whole numbers and even steps add up by chance, as in 1, 2, 3.
    is_telling = (
        len(values) > 2
        and values.size > 3
        and not np.allclose(np.diff(values[1:], axis=0), np.diff(values[:-1], axis=0), atol=0)
    )
    return bool(is_telling and np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-4, atol=0))
