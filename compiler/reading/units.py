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
_LEVEL_2_DEFAULTS = {"substance": "mole", "volume": "litre", "area": "metre^2", "length": "metre", "time": "second"}


def default_size(model: Any, changing: list[str]) -> tuple[float, str, list[str]]:
    """The size for the species that reactions change, where it came from, and any remarks on it."""
    fallback = "substance" if model.getLevel() < 3 else model.getSubstanceUnits()
    units = list(dict.fromkeys(model.getSpecies(name).getSubstanceUnits() or fallback for name in changing))
    if not units:
        return 1.0, "the model has no species", []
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
    return sizes[unit], f"the substance unit is {_spelt_out(_factors(model, unit))}" if unit else "", remarks


def named_units(model: Any, amounts: dict[str, bool]) -> dict[str, str]:
    """Of each species' own quantity, and of time under the key "", as far as the file gives them."""

    def factors(own: str, kind: str) -> dict[str, float]:
        return _factors(
            model, own or (kind if model.getLevel() < 3 else getattr(model, f"get{kind.capitalize()}Units")())
        )

    units = {"": factors("", "time")}
    for name, is_amount in amounts.items():
        species = model.getSpecies(name)
        home = model.getCompartment(species.getCompartment())
        extent = {1: "length", 2: "area"}.get(home.getSpatialDimensionsAsDouble(), "volume")
        units[name] = own = factors(species.getSubstanceUnits(), "substance")
        for text, power in (factors(home.getUnits(), extent) or {extent: 1}).items() if own and not is_amount else ():
            own[text] = own.get(text, 0) - power
    return {name: _spelt_out(own) for name, own in units.items() if own}


def _factors(model: Any, name: str) -> dict[str, float]:
    """Each as text, with its power."""
    definition, factors = model.getUnitDefinition(name), dict[str, float]()
    if definition is None:
        return {_LEVEL_2_DEFAULTS.get(name, name): 1} if name else {}
    for unit in definition.getListOfUnits():
        factor = float(f"1e{unit.getScale()}") * unit.getMultiplier()
        text = f"{factor:g} " * (factor != 1) + libsbml.UnitKind_toString(unit.getKind())
        factors[text] = factors.get(text, 0) + unit.getExponentAsDouble()
    return factors


def _spelt_out(factors: dict[str, float]) -> str:
    def powered(text: str, power: float) -> str:
        is_bracketed = " " in text and power != 1
        return (f"({text})" if is_bracketed else text) + f"^{abs(power):g}" * (abs(power) != 1)

    above = " × ".join(powered(text, power) for text, power in factors.items() if power > 0)
    return " / ".join([above or "1", *(powered(text, power) for text, power in factors.items() if power < 0)])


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
