"""The default size: how many molecules make one unit of a file's substance."""

import math
from collections import defaultdict
from typing import Any

import libsbml

from ...runtime.artifact import ASSUMED_MOLE
from ..network.mathml import AVOGADRO

# A kind of unit as a factor, a base unit and its power. Any other kind is a base unit itself.
_IN_BASE_UNITS = {
    "mole": (AVOGADRO, "item", 1),
    "avogadro": (AVOGADRO, "item", 0),
    "item": (1.0, "item", 1),
    "dimensionless": (1.0, "item", 0),
    "litre": (1e-3, "metre", 3),
    "liter": (1e-3, "metre", 3),
    "meter": (1.0, "metre", 1),
    "kilogram": (1e3, "gram", 1),
}


def default_size(model: Any, changing: list[str]) -> tuple[float, str, list[str]]:
    """The size for the species that reactions change, where it came from, and any remarks on it."""
    fallback = "substance" if model.getLevel() < 3 else model.getSubstanceUnits()
    units = list(dict.fromkeys(model.getSpecies(name).getSubstanceUnits() or fallback for name in changing))
    sizes = {unit: size for unit in units if (size := _molecules(model, unit)) is not None}
    for unit in units:
        if unit not in sizes:
            origin = f"the substance unit {unit} counts no molecules"
            return 1.0, origin, [f"{origin}, so the default size is 1"]
    unit = fallback if fallback in units else units[0]
    remarks = []
    if not all(math.isclose(size, sizes[unit]) for size in sizes.values()):
        listed = ", ".join(unit or "none" for unit in units)
        remarks.append(f"the species have different substance units ({listed}), but one size serves them all")
    if units == ["substance"] and model.getUnitDefinition(unit) is None:
        return sizes[unit], ASSUMED_MOLE, remarks
    return sizes[unit], f"the substance unit is {_spelt_out(model, unit)}" if unit else "", remarks


def _spelt_out(model: Any, name: str) -> str:
    definition = model.getUnitDefinition(name)
    if definition is None:
        return name
    factors = []
    for unit in definition.getListOfUnits():
        factor, exponent = unit.getMultiplier() * 10.0 ** unit.getScale(), unit.getExponentAsDouble()
        text = f"{factor:g} " * (factor != 1) + libsbml.UnitKind_toString(unit.getKind())
        factors.append(text if exponent == 1 else f"({text})^{exponent:g}")
    return " × ".join(factors)


def _molecules(model: Any, name: str) -> float | None:
    """None unless all cancels but one power of a substance, or nothing."""
    definition = model.getUnitDefinition(name)
    if definition is None:
        factor, base, _ = _IN_BASE_UNITS.get({"substance": "mole", "": "item"}.get(name, name), (1.0, name, 1))
        return factor if base == "item" else None
    size, powers = 1.0, defaultdict[str, float](float)
    for unit in definition.getListOfUnits():
        kind, exponent = libsbml.UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        factor, base, power = _IN_BASE_UNITS.get(kind, (1.0, kind, 1))
        try:
            size *= math.pow(factor * unit.getMultiplier() * 10.0 ** unit.getScale(), exponent)
        except (OverflowError, ValueError):
            return None
        powers[base] += power * exponent
    is_substance = powers.pop("item", 0) in (0, 1) and not any(powers.values())
    return float(f"{size:.15g}") if is_substance and 0 < size < math.inf else None
