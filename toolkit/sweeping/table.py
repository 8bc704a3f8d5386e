"""Parameter sets from a CSV file, as spreadsheets save it."""

import csv
import io
import os
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..compiler import files
from ..model import PathLike
from ..runtime.arguments import Floats
from ..runtime.diagnosis import warn
from ..runtime.errors import ArgumentError, ModelWarning
from ..runtime.names import unknown_name

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,' \u202f’]\d{3})+([.,]\d*)?", re.ASCII)
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|somme|mean|average|avg)\W*")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u200b": None, "\ufeff": None})


def is_label(cell: str) -> bool:
    return bool(cell.strip()) and not _NUMBER.fullmatch(cell.strip())


def _fault(cell: str) -> str:
    """Why a cell is no number."""
    if not cell:
        return "is empty; every parameter set needs a value"
    if _GROUPED.fullmatch(cell):
        return f"is {cell!r}; write a plain number, without thousands separators"
    if cell.startswith("#"):
        return f"is {cell!r}, which is a spreadsheet's error; mend the formula there"
    if cell.lower().lstrip("+-") in ("nan", "na", "n/a", "null", "none", ""):
        return f"is {cell!r}, which marks a missing value; every parameter set needs one"
    if cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return f"is {cell!r}, and must be finite"
    if not cell.isascii() and cell.replace("．", "").replace(".", "").isdigit():
        return f"is {cell!r}; write it in ASCII digits"
    return f"is {cell!r}, which is not a number" + "; leave out units and words" * any(map(str.isdigit, cell))


def read_table(path: PathLike, known: Collection[str]) -> dict[str, Any]:
    """The header is the first row that names a parameter. Columns of text come as labels."""
    text, origin = files.decode(files.read_bytes(path)).translate(_LOOKALIKES), os.fspath(path)
    if "\0" in text:
        raise ArgumentError(f"{origin} is not a CSV file; save the sheet as CSV")
    delimiter, rows = _split(text, known, origin)
    (_, header), body = rows[0], rows[1:]
    labels: dict[str, Any] = {}
    last_labels = [cell for _, row in body[-1:] for cell in row]
    for column in reversed(range(len(header))):
        cells = [row[column] if column < len(row) else "" for _, row in body]
        # Mostly text cannot be a misspelt parameter.
        if header[column] not in known and sum(map(is_label, cells)) >= max(1, sum(map(bool, cells)) / 2):
            labels = {header[column]: np.array(cells, object)} | labels
            for _, row in rows:
                del row[column : column + 1]
        elif header[column] not in known and not any(cells):
            header[column] = ""
    if not any(header):
        raise ArgumentError(f"{origin} names no parameter of the model")
    for column, name in enumerate(header):
        if name and name not in known:
            raise ArgumentError(f"{origin}: {unknown_name('parameter', name, known)}")
        if name and name in header[:column]:
            raise ArgumentError(f"{origin} has two columns named {name}")
    if not body:
        raise ArgumentError(f"{origin} has a header and no parameter sets")
    cells = [cell for line, row in body for cell in _checked(header, row, f"{origin}, line {line}")]
    _check_decimal_marks(cells, delimiter, origin)
    values = np.array([float(cell.replace(",", ".")) for cell in cells]).reshape(len(body), -1)
    if _looks_like_a_summary(values, last_labels):
        warn(
            f"the last row of {origin} (line {body[-1][0]}) looks like a row of totals or averages, and was computed "
            "as a parameter set; remove it if it is none",
            ModelWarning,
        )
    return dict(zip(filter(None, header), values.T, strict=True)) | labels


def _looks_like_a_summary(values: Floats, labels: list[str]) -> bool:
    if len(values) > 1 and any(map(_SUMMARY.fullmatch, labels)):
        return True
    # Small whole numbers and even steps add up by chance, as in 1, 2, 3.
    is_telling = (
        len(values) > 2
        and values.size > 3
        and not np.allclose(np.diff(values[1:], axis=0), np.diff(values[:-1], axis=0), atol=0)
    )
    return bool(is_telling and np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-4, atol=0))


def _split(text: str, known: Collection[str], origin: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter that finds the most names in one row, and the numbered rows from that one on."""
    candidates = []
    for delimiter in ";\t,|":  # the first wins a tie, so that a single column may hold decimal commas
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise ArgumentError(f"{origin}, line {reader.line_num}: {error}") from None
        rows = [(line, row) for line, row in rows if any(row) and not row[0].startswith(("# ", "sep="))]
        names = [sum(cell in known for cell in row) for _, row in rows[:50]]
        start = names.index(max(names)) if names else 0
        is_numeric = any(_NUMBER.fullmatch(cell) for _, row in rows[:start] for cell in row[:1])
        start = 0 if is_numeric else start  # rows of numbers are never skipped as a title
        candidates.append(((names[start], len(rows[start][1])) if rows else (0, 0), delimiter, rows[start:]))
    _, delimiter, rows = max(candidates, key=lambda candidate: candidate[0])
    if not rows:
        raise ArgumentError(f"{origin} is empty")
    return delimiter, rows


def _checked(header: list[str], row: list[str], where: str) -> list[str]:
    row = row + [""] * (len(header) - len(row))
    if stray := [cell for column, cell in enumerate(row) if cell and (column >= len(header) or not header[column])]:
        raise ArgumentError(
            f"{where}: {stray[0]!r} is in a column with no name. Remove the column or, with decimal commas, "
            "separate columns by semicolons"
        )
    cells = {name: cell for name, cell in zip(header, row, strict=False) if name}
    for name, cell in cells.items():
        if not _NUMBER.fullmatch(cell):
            raise ArgumentError(f"{where}: {name} {_fault(cell)}")
    return list(cells.values())


def _check_decimal_marks(cells: list[str], delimiter: str, origin: str) -> None:
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    if commas and points:
        raise ArgumentError(
            f"{origin} has both {commas[0]} and {points[0]}; use one decimal mark, and no thousands separators"
        )
    # Only where the comma is a decimal mark do spreadsheets separate columns by semicolons.
    if commas and delimiter != ";" and all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
        raise ArgumentError(
            f"{origin}: the comma in {commas[0]} could mark decimals or thousands; write a point, or nothing"
        )
