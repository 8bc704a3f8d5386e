"""Users' measurements as arrays: from a table with a row for each observation, or with a column for each cell."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas
from numpy.typing import NDArray

from ..runtime.arguments import Floats
from ..runtime.diagnosis import warn
from ..runtime.errors import ArgumentError, ModelWarning
from ..runtime.names import first_few
from ..sheets import SUMMARY, Sheet, is_label, read_sheet, sheet_of_frame

_ALIKE = 0.6  # as difflib measures it: a name that may have been meant
_MISSPELT = 0.85  # and one that can hardly be anything else
_SHORT_NAME = 2  # letters; too many columns begin like such a parameter
_MOST_NAMES = 12
_NOT_A_CELL = re.compile(
    rf"{SUMMARY.pattern}|(median|s\.?d|s\.?e\.?m|std(ev)?|min|max|background|bg|blank|frame|unnamed: 0)\W*"
)
_DOUBTFUL_CELL = re.compile(r"(?i)(ch(an(nel)?)?)[ _]?\d+|\D+")
_IDENTITY = re.compile(r"(?i)track|traj|trace|object|particle|label|roi|(^|[^a-z])id$")
_UNIT = re.compile(r"(?i)[(\[]\D*[)\]]|m?s|sec(onds?)?|min(utes?)?|h(rs?|ours?)?|d(ays?)?")


@dataclass(frozen=True)
class Measurements:
    """A row for each cell and time, in that order."""

    channels: list[str]
    values: Floats  # by row and channel, with NaN for a gap
    time: Floats
    cell: NDArray[np.intp]  # from 0 on
    cell_names: list[str] | None  # None if each row is a cell
    set_names: list[str]  # the parameters that columns set
    conditions: Floats  # their values, by condition
    condition: NDArray[np.intp]  # by cell

    @property
    def has_traces(self) -> bool:
        return len(self.condition) < len(self.cell)

    @property
    def conditions_text(self) -> str:
        """To follow a count of cells."""
        return f", with {first_few(self.set_names, _MOST_NAMES)} from the data" * bool(self.set_names)


@dataclass(frozen=True)
class Names:
    """What a table's columns may be called."""

    channels: list[str]
    time: str | None
    cell: str | None
    parameters: Collection[str]
    initial_values: Collection[str]  # a column of a species is most often its trace, and sets nothing
    needs_time: bool


def read_measurements(data: Any, names: Names) -> Measurements:
    sheet = _without_units(_as_sheet(data, names), names.time)
    if not len(sheet.lines):
        raise ArgumentError(f"{sheet.origin} has a header and no measurements")
    if names.time in names.channels or names.cell in (*names.channels, names.time or ""):
        raise ArgumentError("the time, the cell and each channel must have a column of their own")
    return _from_columns(sheet, names) if _has_cell_columns(sheet, names) else _from_rows(sheet, names)


def _without_units(sheet: Sheet, time: str | None) -> Sheet:
    """A first row that has a unit for its time, and no number, belongs to the header."""
    if time not in sheet.header or not len(sheet.lines):
        return sheet
    first = [str(column[0]) for column in sheet.columns]
    is_units = _UNIT.fullmatch(first[sheet.place_of(str(time))]) and all(map(is_label, filter(None, first)))
    return sheet.rows(np.arange(len(sheet.lines)) > 0) if is_units else sheet


def _as_sheet(data: Any, names: Names) -> Sheet:
    if isinstance(data, str | os.PathLike):
        return read_sheet(data, {*names.channels, *names.parameters, *filter(None, (names.time, names.cell))})
    if hasattr(data, "coords"):
        data = _frame_of_traces(data, names)
    try:
        frame = pandas.DataFrame(data) if isinstance(data, Mapping) else data
    except ValueError as error:
        raise ArgumentError(f"the data are no table: {error}") from None
    if not isinstance(frame, pandas.DataFrame):
        raise ArgumentError(
            f"data must be a DataFrame, or the path of a CSV or .xlsx file, not a {type(data).__name__}"
        )
    return sheet_of_frame(frame)


def _frame_of_traces(data: Any, names: Names) -> Any:
    """From what `simulate` gives, or a part of it."""
    if not hasattr(data, "data_vars"):
        is_one_species = "species" in data.coords and not data.species.ndim and data.name not in names.channels
        name = data.species.item() if is_one_species else data.name
        data = data.to_dataset("species") if "species" in data.dims else data.to_dataset(name=name or names.channels[0])
    return (data if data.dims else data.expand_dims("row")).to_dataframe()


def _likeness(a: str, b: str) -> float:
    return difflib.SequenceMatcher(None, a.lower(), b.lower()).ratio()


def _similar(name: str, header: Iterable[str]) -> list[str]:
    return sorted((own for own in header if _likeness(name, own) >= _ALIKE), key=lambda own: -_likeness(name, own))


def _column(sheet: Sheet, name: str, hint: str = "") -> int:
    if name not in sheet.header:
        similar, every = _similar(name, sheet.header), [own for own in sheet.header if own]
        offer = f"did you mean {first_few(similar, 3)}?" if similar else f"it has {first_few(every, _MOST_NAMES)}{hint}"
        raise ArgumentError(f"{sheet.origin} has no column {name!r}; {offer}")
    return sheet.place_of(name)


def _has_cell_columns(sheet: Sheet, names: Names) -> bool:
    """It must not be a table of rows whose column is misspelt."""
    if len(names.channels) > 1 or names.time not in sheet.header or {names.cell, *names.channels} & set(sheet.header):
        return False
    unnumbered = [name for name in sheet.header if name != names.time and not re.search(r"\d", name)]
    is_misspelt = any(len(_similar(own, unnumbered)) == 1 for own in (*names.channels, names.cell or "cell"))
    is_misspelt |= any(_likeness(names.channels[0], own) == 1 for own in sheet.header)
    times = sheet.columns[sheet.place_of(str(names.time))]
    return not is_misspelt and len(set(times)) > len(times) / 2


def _with_values(sheet: Sheet, places: list[int]) -> Sheet:
    """Rows that have no value are padding or notes."""
    sheet = sheet.rows(~np.all([sheet.are_missing(place) for place in places], axis=0))
    if not len(sheet.lines):
        raise ArgumentError(f"{sheet.origin} holds no measured value")
    return sheet


def _holds_only_text(sheet: Sheet, place: int) -> bool:
    """Words, and not numbers that are badly written."""
    column = sheet.columns[place]
    return column.dtype == object and all(
        cell[:1].isalpha() and cell.lower() not in ("inf", "infinity") for cell in column[~sheet.are_missing(place)]
    )


def _from_columns(sheet: Sheet, names: Names) -> Measurements:
    time = sheet.place_of(str(names.time))
    places = [k for k, name in enumerate(sheet.header) if k != time and name and not sheet.are_missing(k).all()]
    sheet.refuse_strays()
    if others := [k for k in places if _NOT_A_CELL.fullmatch(sheet.header[k]) or _holds_only_text(sheet, k)]:
        warn(
            f"of {sheet.origin}, what looks like a summary or a remark, and like no cell, was left out: "
            f"{first_few([sheet.header[k] for k in others], _MOST_NAMES)}",
            ModelWarning,
        )
    places = [k for k in places if k not in others]
    cells = [sheet.header[k] for k in places]
    if not cells or any(name in names.parameters or name in names.initial_values for name in cells):
        _column(sheet, names.channels[0])
    stems = [re.sub(r"[\d.]+", "", name) for name in cells]
    if len(counts := Counter(stems)) > 1 or _DOUBTFUL_CELL.fullmatch(cells[0]):
        odd_first = [cells[k] for k in sorted(range(len(cells)), key=lambda k: counts[stems[k]])]
        warn(
            f"{sheet.origin} has no column {names.channels[0]}, so each of {first_few(odd_first, 6)} "
            "was taken as a cell",
            ModelWarning,
        )
    sheet = _with_values(sheet, places)
    table = sheet.numbers([time, *places], places)
    cell, row = np.nonzero(~np.isnan(table[:, 1:].T))
    values = table[row, 1 + cell, None]
    return _arranged(sheet, names, row, values, table[row, 0], cell, cells if names.cell else None, {})


def _may_mean(column: str, parameter: str) -> bool:
    """Misspelt, or followed by a unit."""
    if len(parameter) <= _SHORT_NAME:
        return column.lower() == parameter.lower()
    has_unit = re.fullmatch(rf"(?i){re.escape(parameter)}( *[(\[].*|[ _][munpµμ]?(m|g|mol)([ _/]*[muµμ]?l)?)", column)
    return bool(has_unit) or _likeness(column, parameter) >= _MISSPELT


def _from_rows(sheet: Sheet, names: Names) -> Measurements:
    if names.time and (names.cell or names.needs_time) and names.time.lower() in map(str.lower, sheet.header):
        _column(sheet, names.time)  # first, or a table of cells with a TIME would seem to lack its channel
    channels = [_column(sheet, name) for name in names.channels]
    if sheet.delimiter == ",":  # with another, a number beyond the header is no split decimal
        beyond = max(k for k, name in enumerate(sheet.header) if name) + 1
        kept = [k for k in range(beyond, len(sheet.header)) if not any(map(is_label, sheet.columns[k]))]
        Sheet(sheet.origin, [""] * len(kept), [sheet.columns[k] for k in kept], sheet.lines).refuse_strays()
    sheet = _with_values(sheet, channels)
    lacks_time = not names.needs_time and names.cell is None and names.time not in sheet.header
    if names.time is None and not lacks_time:
        raise ArgumentError("time=None is only for snapshots of a stationary process, which have cell=None")
    time = [] if lacks_time else [_column(sheet, str(names.time))]
    others = [name for name in dict.fromkeys(sheet.header) if name not in (*names.channels, names.time, names.cell)]
    setters = [name for name in others if name in names.parameters]
    table = sheet.numbers([*channels, *time, *map(sheet.place_of, setters)], channels)
    times = table[:, len(channels)] if time else np.zeros(len(table))
    cell, cell_names = _cells(sheet, names, times)
    settings = dict(zip(setters, table[:, len(channels) + len(time) :].T, strict=True))
    for name in others:
        meant = [x for x in names.parameters if x not in sheet.header and _may_mean(name, x)]
        if name in settings or not (meant or name in names.initial_values):
            continue
        if (column := _constant_in_cells(sheet, name, cell)) is None:
            continue
        if name in names.initial_values and cell.max() + 1 < len(cell):
            settings[name] = column
        elif name not in names.initial_values and len(set(column)) <= max(1, len(column) / 2):
            raise ArgumentError(
                f"{sheet.origin} has a column {name}, which sets no parameter; "
                f"did you mean {meant[0]}? If not, remove it"
            )
    return _arranged(sheet, names, np.arange(len(cell)), table[:, : len(channels)], times, cell, cell_names, settings)


def _may_name_cells(name: str, column: NDArray[Any]) -> bool:
    labels, distinct = pandas.factorize(column)
    is_in_blocks = np.count_nonzero(np.diff(labels)) == len(distinct) - 1
    is_text = column.dtype == object and all(map(is_label, distinct))
    return 1 < len(distinct) <= len(column) / 2 and bool(is_in_blocks or is_text or _IDENTITY.search(name))


def _cells(sheet: Sheet, names: Names, times: Floats) -> tuple[NDArray[np.intp], list[str] | None]:
    if names.cell is None:
        return np.arange(len(times)), None
    is_plain = names.cell == "cell" and "cell" not in sheet.header and not _similar("cell", sheet.header)
    if is_plain and len(set(times)) == len(times):
        for name, column in zip(sheet.header, sheet.columns, strict=True):
            if name not in (*names.channels, *names.parameters) and _may_name_cells(name, column):
                warn(
                    f"{sheet.origin} has no column 'cell', so all its rows were taken as one trace; if {name} tells "
                    f"cells apart, give cell={name!r} or --cell",
                    ModelWarning,
                )
                break
        return np.zeros(len(times), np.intp), ["1"]
    place = _column(sheet, names.cell, ". If each row is a cell of its own, give cell=None or --snapshots")
    for row in np.flatnonzero(sheet.are_missing(place))[:1]:
        raise ArgumentError(f"{sheet.where(row)}: {names.cell} is missing; every row must name its cell")
    cell, labels = pandas.factorize(sheet.columns[place], sort=True)
    return cell, [f"{label:.16g}" if isinstance(label, float) else label for label in labels.tolist()]


def _constant_in_cells(sheet: Sheet, name: str, cell: NDArray[np.intp]) -> Floats | None:
    """A column, if it holds numbers and each cell has only one."""
    try:
        column = sheet.numbers([sheet.place_of(name)])[:, 0]
    except ArgumentError:
        return None
    of_cell = np.empty(cell.max() + 1)
    of_cell[cell] = column
    return column if (of_cell[cell] == column).all() else None


def _arranged(
    sheet: Sheet,
    names: Names,
    row: NDArray[np.intp],
    values: Floats,
    time: Floats,
    cell: NDArray[np.intp],
    cell_names: list[str] | None,
    settings: dict[str, Floats],
) -> Measurements:
    """`row` gives each measurement's place in the sheet."""
    cell = np.arange(len(cell)) if cell_names is None else cell
    order = np.lexsort((time, cell))
    row, time, cell = row[order], time[order], cell[order]
    columns = np.array([column[order] for column in settings.values()]).reshape(len(settings), len(row)).T
    is_same_cell = cell[1:] == cell[:-1]

    def clash(k: int) -> str:
        return f"{sheet.where(row[k + 1])}: cell {(cell_names or [])[cell[k]]} has"

    for k in np.flatnonzero(is_same_cell & (time[1:] == time[:-1]))[:1]:
        raise ArgumentError(
            f"{clash(k)} the time {time[k]:.10g} twice, here and in {sheet.row_word} {sheet.lines[row[k]]}; each cell "
            "needs a name of its own, and snapshots take cell=None"
        )
    for k, column in np.argwhere(is_same_cell[:, None] & (columns[1:] != columns[:-1]))[:1]:
        raise ArgumentError(
            f"{clash(k)} two values of {list(settings)[column]}, {columns[k, column]:g} and "
            f"{columns[k + 1, column]:g}; a column that is named after a parameter sets it for a whole cell"
        )
    for k in np.flatnonzero(time < 0)[: int(names.needs_time)]:
        raise ArgumentError(f"{sheet.where(row[k])}: the time is {time[k]:g}, and a time course starts at 0")
    if empty := [name for name, column in zip(names.channels, values.T, strict=True) if np.isnan(column).all()]:
        raise ArgumentError(f"the column {empty[0]} of {sheet.origin} holds no value")
    of_cell = columns[np.append(True, ~is_same_cell)]
    if settings:
        conditions, condition = np.unique(of_cell, axis=0, return_inverse=True)
    else:
        conditions, condition = np.empty((1, 0)), np.zeros(len(of_cell), np.intp)
    return Measurements(
        names.channels, values[order], time, cell, cell_names, list(settings), conditions, condition.ravel()
    )
