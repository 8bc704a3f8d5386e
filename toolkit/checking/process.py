"""The exact process at one parameter set, through C generated from the model's propensities."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import scipy.stats
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import null_space

from ..model import Model
from ..parts import part_of
from ..runtime.arguments import Floats, Sets
from ..runtime.artifact import Artifact
from ..runtime.binary import import_binary
from ..runtime.errors import ArgumentError, ModelError
from ..runtime.model import core_of
from .answer import Readout

_RAREST_BURST = 1e-16  # the probability of the sizes that the master equation leaves out


def _load(part: Artifact) -> ModuleType:
    assert part.binary is not None
    return import_binary(part.binary)


class ExactProcess:
    """All in molecules. `params` is the parameter set at which the expansion has the same conserved totals."""

    def __init__(self, model: Model, params: Mapping[str, ArrayLike] | None, size: ArrayLike | None) -> None:
        sets = Sets(params, size, core_of(model).parameters)
        if sets.arrays:
            raise ArgumentError("check takes one parameter set and one size, not arrays")
        self.species: list[str] = core_of(model).about["state"]
        model.mean(self.species, params=params, size=size, order=0)  # for its errors
        module = part_of(core_of(model), "simulator", _load, "check it")
        steady = model.mean(self.species, params=params, size=size, order=0, units="molecules")
        self.ffi, self.lib = module.ffi, module.lib
        self.channels = [channel["name"] for channel in core_of(model).about["channels"]]
        self.parameters, self.size = core_of(model).kernel.parameters(sets.scalars)
        self.change = np.zeros((len(self.channels), len(self.species)))
        self.per_unit, start = np.empty((2, len(self.species)))
        self.lib.simulator_describe(self.parameters, self.size, *map(self.pointer, (self.change, self.per_unit, start)))
        self.change, self.start = np.round(self.change), np.round(start)
        self._bursts = self._read_bursts()
        # Whole combinations of these reach every state that the process can.
        self.moves = np.array([*self.change, *(self.change[int(row[0])] + row[3:] for row in self._bursts)])
        self.params: dict[str, Any] = dict(zip(model.parameters, self.parameters, strict=False))
        # Rounding matters only where it moves a conserved total, which is what no reaction can undo.
        moved = self._beyond_reactions(self.start - start, np.ones_like(start))
        self.totals_were_rounded = bool(abs(moved).max() > 1e-6 * (1 + 1e-6 * start.max()))
        if self.totals_were_rounded:
            if not set(self.species) <= set(model.parameters):
                raise ArgumentError(
                    f"at size {self.size:g} a conserved total is no whole number of molecules, and initial "
                    "values are fixed"
                )
            # Starting beside the steady state, and not from the rounded values, keeps the expansion in its basin.
            beside = steady + self._beyond_reactions(self.start - steady, np.sqrt(steady) + 1e-9)
            self.params |= self.as_initial_values(model, np.where(beside > 1e-9 * steady + 1e-15, beside, 0))

    def _read_bursts(self) -> Floats:
        """By burst: its channel, dispersion and mean, and then its direction."""
        count = self.lib.simulator_burst_count() if hasattr(self.lib, "simulator_burst_count") else 0
        table = np.zeros((count, len(self.species) + 3))
        if count:
            self.lib.simulator_bursts(self.parameters, self.pointer(table))
        return table

    @property
    def usual_reach(self) -> Floats:
        """For each species, the most that a typical event changes it."""
        return np.asarray(abs(self.moves).max(axis=0) + self._bursts[:, 2] @ self._bursts[:, 3:])

    def outcomes(self, most: int) -> tuple[NDArray[np.intp], Floats, Floats] | None:
        return outcomes_of(self.change, self._bursts, most)

    def _beyond_reactions(self, shift: Floats, scale: Floats) -> Floats:
        """The least shift, in units of `scale`, that changes the conserved totals as this one does."""
        laws = null_space(self.moves).T
        return np.asarray(scale * (np.linalg.pinv(laws * scale) @ (laws @ shift)))

    def readout(self, model: Model, names: list[str], units: str) -> Readout:
        """How some species and rules follow from the molecule numbers."""
        outputs = [output["name"] for output in core_of(model).about["outputs"]]
        weights, volumes = np.zeros((len(outputs), len(self.species) + 1)), np.zeros(len(outputs))
        if hasattr(self.lib, "simulator_outputs"):
            at_start = core_of(model).kernel.parameters(Sets(self.params, None, core_of(model).parameters).scalars)[0]
            self.lib.simulator_outputs(at_start, self.pointer(weights), self.pointer(volumes))
        elif others := [name for name in names if name not in self.species]:
            raise ModelError(f"this model was saved by an earlier kampen; to check {others[0]}, compile it again")
        else:
            rows = list(map(outputs.index, self.species))
            weights[rows, range(len(rows))], volumes[rows] = 1, self.per_unit / self.size
        chosen = list(map(outputs.index, names))
        weights = weights[chosen] * (volumes[chosen, None] * self.size if units == "molecules" else 1)
        return Readout(weights[:, :-1] / self.per_unit, weights[:, -1])

    def pointer(self, array: Floats) -> object:
        return self.ffi.from_buffer("double[]", array)

    def as_initial_values(self, model: Model, states: Floats) -> dict[str, Floats]:
        values = np.moveaxis(states / self.per_unit, -1, 0)
        return {name: value for name, value in zip(self.species, values, strict=True) if name in model.parameters}

    def propensities(self, states: Floats) -> Floats:
        """Events per time, by state and channel."""
        states, rates = np.ascontiguousarray(states, float), np.empty((len(states), len(self.channels)))
        self.lib.simulator_propensities(
            self.parameters, self.size, len(states), self.pointer(states), self.pointer(rates)
        )
        return rates

    def nearest_state(self, target: Floats) -> Floats:
        return nearest_state(self.moves, self.start, target)


def outcomes_of(change: Floats, bursts: Floats, most: int) -> tuple[NDArray[np.intp], Floats, Floats] | None:
    """The channel, probability and change of all that an event can do; None if there are more than `most`."""
    channels: NDArray[Any] = np.arange(len(change))
    chances: NDArray[Any] = np.ones(len(change))
    changes: NDArray[Any] = change
    for channel, dispersion, mean, *direction in bursts:
        law = scipy.stats.nbinom(1, 1 / (1 + mean)) if dispersion else scipy.stats.poisson(mean)
        sizes = np.arange(law.isf(_RAREST_BURST) + 1 if mean else 1)
        if len(sizes) * (channels == channel).sum() > most:
            return None
        copies = np.where(channels == channel, len(sizes), 1)
        size = np.concatenate([sizes[:count] for count in copies])
        channels, chances, changes = (np.repeat(x, copies, axis=0) for x in (channels, chances, changes))
        chances = chances * np.where(channels == channel, law.pmf(size), 1)
        changes = changes + size[:, None] * direction
    return channels, chances, changes


def nearest_state(moves: Floats, start: Floats, target: Floats) -> Floats:
    """A state near the target that differs from the start by whole moves, so that it keeps every total."""
    either_way = np.concatenate([moves, -moves])
    state = start + np.round(np.linalg.lstsq(moves.T, target - start, rcond=None)[0]) @ moves

    def distance(states: Floats) -> Floats:
        return np.asarray((((states - target) ** 2 + 1e6 * np.minimum(states, 0) ** 2) / (target + 1)).sum(axis=-1))

    while distance(state + either_way).min() < distance(state):
        state = state + either_way[distance(state + either_way).argmin()]
    return np.asarray(state if state.min() >= 0 else start)
