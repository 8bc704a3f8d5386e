"""The free parameters of a fit, from a mapping or a PEtab table, and the coordinates in which they are searched."""

import functools
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import PathLike
from ..runtime.arguments import Floats, as_floats
from ..runtime.diagnosis import warn
from ..runtime.errors import ArgumentError, FitWarning
from ..sheets import read_sheet

_PETAB_COLUMNS = ("parameterId", "lowerBound", "upperBound", "estimate")
_FLAGS = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


@dataclass(frozen=True)
class Ranges:
    """A coordinate is a parameter's logarithm, or else the parameter over the width of its range."""

    names: list[str]
    low: Floats
    high: Floats
    is_log: NDArray[np.bool_]

    def coordinates(self, values: Floats) -> Floats:
        return np.where(self.is_log, np.log(np.where(self.is_log, values, 1)), values / (self.high - self.low))

    @functools.cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The coordinates of the bounds."""
        return self.coordinates(self.low), self.coordinates(self.high)

    def values(self, coordinates: Floats) -> Floats:
        found = np.where(
            self.is_log, np.exp(np.where(self.is_log, coordinates, 0)), coordinates * (self.high - self.low)
        )
        found = np.where(coordinates <= self.box[0], self.low, found)
        return np.where(coordinates >= self.box[1], self.high, np.clip(found, self.low, self.high))

    def slopes(self, values: Floats) -> Floats:
        """Of the values along their coordinates."""
        return np.where(self.is_log, values, self.high - self.low)


def ranges_of(free: Any, linear: Collection[str] = ()) -> Ranges:
    if not isinstance(free, Mapping) or not free:
        raise ArgumentError(f'name the free parameters with their ranges, as in {{"k": (0.01, 10)}}, not as {free!r}')
    for name, bounds in free.items():
        pair = as_floats(bounds, f"the range of {name}")
        if pair.shape != (2,) or not np.isfinite(pair).all() or not pair[0] < pair[1]:
            raise ArgumentError(f"the range of {name} must be two finite numbers, the lower first, not {bounds!r}")
    low, high = np.array(list(free.values()), float).T
    return Ranges(list(free), low, high, (low > 0) & np.array([name not in linear for name in free]))


@dataclass(frozen=True)
class ParameterTable:
    free: dict[str, tuple[float, float]]
    linear: list[str]  # those that the table wants on a linear scale
    nominal: dict[str, float]


def read_petab(path: PathLike) -> ParameterTable:
    """A parameter table of PEtab 1 or 2. Its bounds and nominal values are never logarithms, whatever the scale."""
    sheet = read_sheet(path, (*_PETAB_COLUMNS, "nominalValue", "parameterScale"))
    if lacking := [name for name in _PETAB_COLUMNS if name not in sheet.header]:
        raise ArgumentError(f"{os.fspath(path)} is no PEtab parameter table: it has no column {lacking[0]}")

    def texts(name: str) -> list[str]:
        return sheet.columns[sheet.place_of(name)].tolist() if name in sheet.header else [""] * len(sheet.lines)

    places = [sheet.place_of(name) for name in ("lowerBound", "upperBound", "nominalValue") if name in sheet.header]
    table, is_free = (
        ParameterTable({}, [], {}),
        np.array([_FLAGS.get(flag.lower()) is True for flag in texts("estimate")], bool),
    )
    bounds = iter(sheet.rows(is_free).numbers(places[:2]).tolist())
    nominal = sheet.numbers(places[2:], places[2:]).ravel() if places[2:] else np.full(len(is_free), np.nan)
    for row, (name, flag, scale) in enumerate(
        zip(*map(texts, ("parameterId", "estimate", "parameterScale")), strict=True)
    ):
        if not name:
            raise ArgumentError(f"{sheet.where(row)}: parameterId is empty")
        if name in table.free or name in table.nominal:
            raise ArgumentError(f"{sheet.where(row)}: {name} is listed twice")
        if flag.lower() not in _FLAGS:
            raise ArgumentError(f"{sheet.where(row)}: estimate is {flag!r}, and must be 1 or 0")
        if scale not in ("", "lin", "log", "log10"):
            raise ArgumentError(f"{sheet.where(row)}: parameterScale is {scale!r}, and must be lin, log or log10")
        if is_free[row]:
            table.free[name] = tuple(next(bounds))
            table.linear.extend([name] * (scale == "lin"))
        if not np.isnan(nominal[row]):
            table.nominal[name] = float(nominal[row])
        elif not is_free[row]:
            raise ArgumentError(f"{sheet.where(row)}: {name} is not estimated, and so needs a nominalValue")
    if any(texts("objectivePriorType") + texts("priorDistribution")):
        warn(
            f"the priors in {sheet.origin} are not used; the fit maximises the likelihood within the bounds", FitWarning
        )
    return table
