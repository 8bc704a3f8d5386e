"""COPASI's linear noise approximation, in its own parameter scan."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import COPASI
import numpy as np


class CopasiPeer:
    def __init__(self, sbml: str | Path) -> None:
        self._data = COPASI.CRootContainer.addDatamodel()
        if not self._data.importSBMLFromString(sbml.read_text(encoding="utf-8") if isinstance(sbml, Path) else sbml):
            raise RuntimeError(COPASI.CCopasiMessage.getAllMessageText())
        self._model = self._data.getModel()
        if any(reaction.isReversible() for reaction in self._model.getReactions()):
            self._model.convert2NonReversible()
        self._model.compileIfNecessary()
        self._lna = self._data.getTask("Linear Noise Approximation")
        self._scan = self._data.getTask("Scan")

    def vary(self, name: str) -> bool:
        """Chooses what the scans vary. Returns whether the model has such a constant."""
        self._reference = next(self._constants(name), None)
        return self._reference is not None

    def _constants(self, name: str) -> Iterator[Any]:
        for value in self._model.getModelValues():
            if value.getSBMLId() == name and value.getStatus() == COPASI.CModelEntity.Status_FIXED:
                yield value.getInitialValueReference()
        reaction_id, _, local = name.partition(".")
        for reaction in self._model.getReactions():
            if reaction.getSBMLId() == reaction_id and (parameter := reaction.getParameters().getParameter(local)):
                yield parameter.getValueReference()
        for species in self._model.getMetabolites():
            if species.getSBMLId() == name:
                yield species.getInitialConcentrationReference()

    @property
    def size(self) -> float:
        return self._model.getQuantity2NumberFactor()

    def scan(self, low: float, high: float, count: int) -> None:
        """Each point starts from the initial values."""
        problem = self._scan.getProblem()
        problem.clearScanItems()
        problem.setSubtask(COPASI.CTaskEnum.Task_lna)
        problem.setContinueFromCurrentState(False)
        problem.setOutputInSubtask(False)
        item = problem.addScanItem(COPASI.CScanProblem.SCAN_LINEAR, count - 1, self._reference)
        item.getParameter("Minimum").setDblValue(low)
        item.getParameter("Maximum").setDblValue(high)
        if not self._scan.process(True):
            raise RuntimeError(COPASI.CCopasiMessage.getAllMessageText())

    def last_covariance(self) -> tuple[list[str], np.ndarray]:
        """At the scan's last point, in molecules."""
        array = self._lna.getMethod().getCovarianceMatrixAnn()
        by_name = {}
        for species in self._model.getMetabolites():
            by_name[species.getObjectDisplayName()] = by_name[species.getObjectName()] = species.getSBMLId()
        names = [by_name[name] for name in array.getAnnotationsString(0, True)]
        values = array.getArray()
        return names, np.array([[values.get(i, j) for j in range(len(names))] for i in range(len(names))])
