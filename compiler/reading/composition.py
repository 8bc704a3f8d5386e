"""SBML's package comp: a model with submodels becomes one model."""

import graphlib
from typing import Any

import libsbml

from ...runtime.errors import ModelError
from .. import limits
from ..network.resolve import check_counts

# Replacements merge the species of submodels, so before flattening only a far larger count is sure to be too much.
_MOST_ELEMENTS = 10 * limits.REACTIONS
_MOST_LEVELS = 50  # libSBML recurses


def flatten(document: Any) -> bool:
    """In place. Returns whether there was anything to flatten."""
    package = document.getPlugin("comp")
    if package is None or not _submodels(document.getModel()):
        return False
    for external in package.getListOfExternalModelDefinitions():
        raise ModelError(
            f"the model {external.getId()} is in the external file {external.getSource()}, and reading opens no other "
            "file; flatten the model first"
        )
    _check_size(document.getModel(), {own.getId(): own for own in package.getListOfModelDefinitions()})
    request = libsbml.ConversionProperties()
    request.addOption("flatten comp", True)
    request.addOption("performValidation", False)  # it would stop at faults that change no number
    request.addOption("abortIfUnflattenable", "none")  # the packages that matter are refused by name
    document.getErrorLog().clearLog()
    status = document.convert(request)
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    causes = [e.getMessage().strip().split("\n")[-1].strip() for e in errors if e.isError() or e.isFatal()]
    if status != libsbml.LIBSBML_OPERATION_SUCCESS or causes:
        raise ModelError(f"cannot flatten the submodels: {'; '.join(causes[-3:]) or 'libSBML gives no reason'}")
    check_counts(document.getModel().getNumSpecies(), document.getModel().getNumReactions())
    return True


def _submodels(model: Any) -> list[str]:
    package = model.getPlugin("comp")
    return [submodel.getModelRef() for submodel in package.getListOfSubmodels()] if package else []


def _check_size(main: Any, definitions: dict[str, Any]) -> None:
    """A few nested definitions can stand for any number of copies."""
    models = definitions | {main.getId(): main}
    parts = {name: _submodels(model) for name, model in models.items()}
    try:
        order = list(graphlib.TopologicalSorter(parts).static_order())
    except graphlib.CycleError as cycle:
        raise ModelError(f"the submodels are circular: {' -> '.join(cycle.args[1])}") from None
    elements, levels = dict[str, int](), dict[str, int]()
    for name in order:
        if name not in models:
            raise ModelError(f"a submodel refers to the model {name}, which the file does not define")
        elements[name] = 1 + models[name].getListOfAllElements().getSize() + sum(elements[p] for p in parts[name])
        levels[name] = 1 + max((levels[part] for part in parts[name]), default=0)
    if elements[main.getId()] > _MOST_ELEMENTS or levels[main.getId()] > _MOST_LEVELS:
        raise ModelError(
            f"with its submodels written out, the model is past the limits of {_MOST_ELEMENTS:,} elements and "
            f"{_MOST_LEVELS} levels"
        )
