"""Which of libSBML's complaints about a file could change a number."""

import re
from typing import Any

import libsbml

_HARMLESS_ERRORS = (
    libsbml.EmptyListElement,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
    libsbml.CompAttributeRequiredMustBeTrue,
    libsbml.RequiredPackagePresent,  # refused by name elsewhere
)
_HARMLESS_SUMMARY = re.compile(
    r"(?i)annotation|notes|xhtml|sbo ?term|metaid|layout|render|rdf|required package|'required'"
)
_HARMLESS_DETAIL = re.compile(
    r"L3 package '\w+' cannot be used in this|required attribute '(constant|fast)' is missing"
)
_LEVEL_2_DEFAULTS = {"reversible": "true", "boundaryCondition": "false", "hasOnlySubstanceUnits": "false"}


def review(document: Any, text: str) -> tuple[list[str], list[str]]:
    """The errors that forbid using the model, and what was assumed in place of the others."""
    errors, assumptions = [], []
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() < libsbml.LIBSBML_SEV_ERROR or error.getPackage() not in ("core", "comp", ""):
            continue
        summary = " ".join(error.getShortMessage().split())
        detail = " ".join(re.split(r"Reference:.*\n", error.getMessage())[-1].split())
        missing = re.search(r"required attribute '(\w+)' is missing", detail)
        if missing and missing[1] in _LEVEL_2_DEFAULTS:
            assumptions.append(f"where {missing[1]} is missing, it is taken as {_LEVEL_2_DEFAULTS[missing[1]]}")
        elif not (
            error.getErrorId() in _HARMLESS_ERRORS
            or _HARMLESS_SUMMARY.search(summary)
            or _HARMLESS_DETAIL.search(detail)
        ):
            errors.append(f"invalid SBML at line {error.getLine()}: {summary} ({detail[:200]})")
    if errors and (comma := re.search(r"""\b(?:value|size|initial\w+|stoichiometry)=["']\s*(-?\d+,\d+)""", text)):
        errors.insert(0, f"{comma[1]} has a decimal comma; write {comma[1].replace(',', '.')}")
    return errors, list(dict.fromkeys(assumptions))
