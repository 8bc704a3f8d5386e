"""The one reader of users' tables, as people and spreadsheets save them: CSV in any dialect, and .xlsx."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas
from numpy.typing import NDArray

from .compiler import files, limits
from .model import PathLike
from .runtime.arguments import Floats
from .runtime.diagnosis import warn
from .runtime.errors import ArgumentError, ModelError, ModelWarning

Texts: TypeAlias = NDArray[np.object_]

SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|somme|mean|average|avg)\W*")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POINTED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,' \u202f’]\d{3})+([.,]\d*)?", re.ASCII)
_MISSING = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none"])
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u200b": None, "\ufeff": None})
_DELIMITERS = ";\t,|"  # the first wins a tie, so that a single column may hold decimal commas
_HEAD_ROWS = 50  # among which the header is looked for
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 200_000_000


def is_label(cell: str) -> bool:
    return bool(cell.strip()) and not _NUMBER.fullmatch(cell.strip())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _fault(cell: str) -> str:
    """Why a cell is no number."""
    if not cell:
        return "is empty, and needs a value"
    if is_missing(cell):
        return f"is {cell!r}, which marks a missing value, and it needs one"
    if _GROUPED.fullmatch(cell):
        return f"is {cell!r}; write a plain number, without thousands separators"
    if cell.startswith("="):
        return f"is {cell!r}, a formula that has no value yet; open and save the file in a spreadsheet"
    if cell.startswith("#"):
        return f"is {cell!r}, which is a spreadsheet's error; mend the formula there"
    if cell.lower().lstrip("+-") in ("inf", "infinity", "∞") or _NUMBER.fullmatch(cell):
        return f"is {cell!r}, and must be finite"
    if not cell.isascii() and cell.replace("．", "").replace(".", "").isdigit():
        return f"is {cell!r}; write it in ASCII digits"
    return f"is {cell!r}, which is not a number" + "; leave out units and words" * any(map(str.isdigit, cell))


@dataclass(frozen=True)
class Sheet:
    """A header, and below it the rows that are not empty. A column holds text, or numbers if it came as such."""

    origin: str
    header: list[str]
    columns: list[NDArray[Any]]
    lines: NDArray[Any]  # what each row is called
    row_word: str = "line"
    delimiter: str = ""

    def where(self, row: int) -> str:
        return f"{self.origin}, {self.row_word} {self.lines[row]}"

    def rows(self, kept: NDArray[np.bool_]) -> "Sheet":
        columns = [column[kept] for column in self.columns]
        return Sheet(self.origin, self.header, columns, self.lines[kept], self.row_word, self.delimiter)

    def place_of(self, name: str) -> int:
        if self.header.count(name) > 1:
            raise ArgumentError(f"{self.origin} has two columns named {name}")
        return self.header.index(name)

    def are_missing(self, place: int) -> NDArray[np.bool_]:
        column = self.columns[place]
        return np.isnan(column) if column.dtype != object else np.fromiter(map(is_missing, column), bool, len(column))

    def refuse_strays(self) -> None:
        """A number in a column with no name shows that the rows were not split as they were meant."""
        for name, column in zip(self.header, self.columns, strict=True):
            for row in np.flatnonzero(column != "")[:1] if not name and column.dtype == object else ():
                raise ArgumentError(
                    f"{self.where(row)}: {column[row]!r} is in a column with no name. Remove the column or, with "
                    "decimal commas, separate columns by semicolons"
                )

    def numbers(self, places: list[int], may_lack: Collection[int] = ()) -> Floats:
        """By row and column, with NaN for what is missing in the columns that may lack a value."""
        found, texts = np.full((len(self.lines), len(places)), np.nan), list[str]()
        for k, place in enumerate(places):
            column, is_there = self.columns[place], ~self.are_missing(place)
            if column.dtype == object:
                is_number = np.fromiter(map(bool, map(_NUMBER.fullmatch, column)), bool, len(column))
                texts += column[is_number].tolist()
                found[is_number, k] = [float(cell.replace(",", ".")) for cell in column[is_number]]
            else:
                found[:, k] = column
            for row in np.flatnonzero(~np.isfinite(found[:, k]) & (is_there | (place not in may_lack)))[:1]:
                raise ArgumentError(f"{self.where(row)}: {self.header[place]} {_fault(str(column[row]))}")
        self._check_decimal_marks(texts)
        return found

    def _check_decimal_marks(self, cells: list[str]) -> None:
        commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
        if commas and points:
            raise ArgumentError(
                f"{self.origin} has both {commas[0]} and {points[0]}; use one decimal mark, and no thousands separators"
            )
        # Only where the comma is a decimal mark do spreadsheets separate columns by semicolons.
        if commas and self.delimiter != ";" and all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
            raise ArgumentError(
                f"{self.origin}: the comma in {commas[0]} could mark decimals or thousands; write a point, or nothing"
            )
        if points and self.delimiter == ";" and all(map(_POINTED_THOUSANDS.fullmatch, points)):
            warn(f"{self.origin}: the point in {points[0]} was taken to mark decimals, and not thousands", ModelWarning)


def _as_text(cells: Iterable[Any]) -> Texts:
    texts = [cell if isinstance(cell, str) else "" if cell is None else str(cell) for cell in cells]
    return np.array([text.strip() if text.isascii() else text.translate(_LOOKALIKES).strip() for text in texts], object)


def sheet_of_frame(frame: pandas.DataFrame) -> Sheet:
    """An index that has a name is a column too."""
    lines = np.arange(len(frame))
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    columns = [
        column.to_numpy(np.float64, na_value=np.nan)
        if column.dtype.kind in "iuf" and not (column.dtype.kind != "f" and (column.abs() > 2**53).any())
        else _as_text(column.astype(object).where(column.notna(), None))
        for _, column in frame.items()
    ]
    return Sheet("the data", _as_text(frame.columns).tolist(), columns, lines, "row")


def read_sheet(path: PathLike, known: Collection[str]) -> Sheet:
    """The header is the row that holds the most of the known names. All above it is a title."""
    origin = os.fspath(path)
    try:
        data = files.read_bytes(path, limits.TABLE_BYTES)
    except ModelError as error:
        raise _Unreadable(str(error)) from None
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, known, origin)
    text = "\0" if data.startswith(_OLD_EXCEL) else files.decode(data)
    if "\0" in text:
        raise ArgumentError(f"{origin} is not a CSV file; save the sheet as CSV or .xlsx")
    head = "\n".join(text.split("\n", 4 * _HEAD_ROWS)[: 4 * _HEAD_ROWS])
    delimiter = max(_DELIMITERS, key=lambda own: _find_header(_split_head(head, own), known)[0])
    width = 1 + max(line.count(delimiter) for line in text.split("\n"))
    _check_extent(text.count("\n") + 1, width, origin)
    try:
        frame = pandas.read_csv(
            io.StringIO(text), sep=delimiter, header=None, names=range(width), index_col=False, dtype=object,
            na_filter=False, skip_blank_lines=False, skipinitialspace=True,
        )  # fmt: skip
    except pandas.errors.ParserError as error:
        raise ArgumentError(f"{origin} cannot be read, perhaps for a quote that is not closed: {error}") from None
    return _below_header([_as_text(frame[k].fillna("")) for k in range(width)], known, origin, "line", delimiter)


class _Unreadable(ArgumentError, ModelError):
    pass


def _check_extent(rows: int, columns: int, origin: str) -> None:
    if rows * columns > _MOST_CELLS:
        raise ArgumentError(f"{origin} spans {rows:,} rows and {columns:,} columns, which is too many")


def _split_head(head: str, delimiter: str) -> list[list[str]]:
    try:
        return [
            _as_text(row).tolist() for row in csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
        ]
    except csv.Error:
        return []


def _is_content(row: list[str]) -> bool:
    return any(row) and not row[0].startswith(("# ", "sep="))


def _find_header(rows: list[list[str]], known: Collection[str]) -> tuple[tuple[int, int], int]:
    """How well a header fits, and its place. Rows of numbers are never skipped as a title."""
    places = [k for k, row in enumerate(rows) if _is_content(row)][:_HEAD_ROWS]
    numeric = (n for n, k in enumerate(places) if _NUMBER.fullmatch(rows[k][0]))
    places = places[: max(1, next(numeric, len(places)))]
    fits = {k: (sum(cell in known for cell in rows[k]), sum(map(bool, rows[k]))) for k in places}
    best = max(fits, key=lambda k: (fits[k], k if fits[k][0] else -k), default=-1)
    return fits.get(best, (0, 0)), best


def _below_header(columns: list[Texts], known: Collection[str], origin: str, row_word: str, delimiter: str) -> Sheet:
    head = [list(row) for row in zip(*(column[: 4 * _HEAD_ROWS] for column in columns), strict=True)]
    if (start := _find_header(head, known)[1]) < 0:
        raise ArgumentError(f"{origin} is empty")
    for line, (name, *values) in enumerate(head[:start], 1):
        if name in known and name not in head[start] and any(map(_NUMBER.fullmatch, values)):
            warn(f"{origin}, {row_word} {line}: {name} stands above the header, and so sets nothing", ModelWarning)
    is_kept = np.any([column != "" for column in columns], axis=0)
    is_kept &= np.fromiter((not cell.startswith("# ") for cell in columns[0]), bool)
    is_kept[: start + 1] = False
    return Sheet(origin, head[start], columns, 1 + np.arange(len(is_kept)), row_word, delimiter).rows(is_kept)


def _read_workbook(data: bytes, known: Collection[str], origin: str) -> Sheet:
    """Its first sheet that has the most of the names. pandas would take a spreadsheet's errors as missing values."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions
            if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.TABLE_BYTES:
                raise ValueError("it is too large")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            fits = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write them wrong
                head = [
                    _as_text(row or [""]).tolist() for row in sheet.iter_rows(max_row=4 * _HEAD_ROWS, values_only=True)
                ]
                fits[sheet.title] = _find_header(head, known)[0][0]
            title = max(fits, key=fits.__getitem__)
            rows = list(book[title].iter_rows(values_only=True))
            if any(None in row for row in rows) and _has_formulas(data):
                rows = _with_unworked_formulas(data, book[title])
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError, TypeError) as error:
        raise ArgumentError(f"{origin} is not an .xlsx workbook, or is damaged ({error})") from None
    if others := [name for name, fit in fits.items() if fit == fits[title] > 0 and name != title]:
        warn(f"of {origin}, only the sheet {title} was read, and not {', '.join(others)}", ModelWarning)
    width = max(map(len, rows), default=0)
    _check_extent(len(rows), width, origin)
    columns = [_as_text(row[k] if k < len(row) else None for row in rows) for k in range(width)]
    return _below_header(columns, known, origin if len(fits) == 1 else f"{origin}, sheet {title}", "row", "")


def _has_formulas(data: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(data))
    return any(b"</f>" in archive.read(name) for name in archive.namelist() if "worksheets/" in name)


def _with_unworked_formulas(data: bytes, values: Any) -> list[tuple[Any, ...]]:
    """A program that writes formulas may not work them out. Such a cell keeps its text, or it would look like a gap."""
    import openpyxl

    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[values.title]
    formulas.reset_dimensions()
    return [
        tuple(f.value if x.value is None and x.data_type == "n" else x.value for f, x in zip(*rows, strict=True))
        for rows in zip(formulas.rows, values.rows, strict=True)
    ]
