"""The default size: how many molecules make one unit of a file's substance."""

import math
from typing import Any

import libsbml

from ..network.mathml import AVOGADRO

_MOLECULES = {"mole": AVOGADRO, "avogadro": AVOGADRO, "item": 1.0, "dimensionless": 1.0}


def default_size(model: Any, changing: list[str]) -> tuple[float, list[str]]:
    """The size for the species that reactions change, and any remarks on it."""
    fallback = "substance" if model.getLevel() < 3 else model.getSubstanceUnits()
    units = list(dict.fromkeys(model.getSpecies(name).getSubstanceUnits() or fallback for name in changing))
    sizes = [_molecules(model, unit) for unit in units]
    if None in sizes:
        return 1.0, [f"the substance unit {units[sizes.index(None)]} counts no molecules, so the default size is 1"]
    known = [size for size in sizes if size is not None]
    if all(math.isclose(size, known[0]) for size in known):
        return (known[0] if known else 1.0), []
    chosen = units.index(fallback) if fallback in units else 0
    listed = ", ".join(unit or "none" for unit in units)
    return known[chosen], [f"the species have different substance units ({listed}), but one size serves them all"]


def _molecules(model: Any, name: str) -> float | None:
    definition = model.getUnitDefinition(name)
    if definition is None:
        return {**_MOLECULES, "substance": AVOGADRO, "": 1.0}.get(name)
    size, substance = 1.0, 0.0
    for unit in definition.getListOfUnits():
        kind, exponent = libsbml.UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        if kind not in _MOLECULES or abs(unit.getScale()) > 100 or abs(exponent) > 2 or not unit.getMultiplier() > 0:
            return None
        size *= math.pow(_MOLECULES[kind] * unit.getMultiplier() * 10.0 ** unit.getScale(), exponent)
        substance += exponent * (kind in ("mole", "item"))
    return float(f"{size:.15g}") if substance in (0, 1) and 0 < size < math.inf else None
