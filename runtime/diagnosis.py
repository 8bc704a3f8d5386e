"""Turns C's statuses and notes into errors and warnings that name the cause."""

import sys
import warnings
from typing import Any

from .arguments import SIZE, Sets
from .errors import AccuracyWarning, ArgumentError, Error, ModelWarning, SteadyStateError
from .kernel import Flags, Kernel

_CAUSES: dict[str, tuple[type[Error], str]] = {
    "BAD_PARAMETER": (ArgumentError, "parameter {parameter} is {value}"),
    "BAD_VOLUME": (ArgumentError, "the volume that holds {species} is {value:.6g}, and must be positive"),
    "BAD_INITIAL_VALUE": (ArgumentError, "the initial value of {species} is {value:.6g}, and cannot be negative"),
    "BAD_STOICHIOMETRY": (
        ArgumentError,
        "a stoichiometry of reaction {reaction} is {value:.6g}, and molecules are whole",
    ),
    "UNSTABLE": (SteadyStateError, "the steady state is not stable: its leading eigenvalue is {eigenvalue}{verdict}"),
    "OSCILLATING": (
        SteadyStateError,
        "the rate equations oscillate, and reach no stable steady state from the initial values{centre}",
    ),
    "UNBOUNDED": (SteadyStateError, "there is no stable steady state: {species} grows without bound"),
    "NO_STEADY_STATE": (SteadyStateError, "the rate equations reach no stable steady state from the initial values"),
    "NEGATIVE_AMOUNT": (
        SteadyStateError,
        "there is no stable steady state: the rate equations drive {species} below zero",
    ),
    "NEGATIVE_RATE": (
        SteadyStateError,
        "reaction {reaction} has the negative rate {value:.6g} at the steady state; if its law is a net "
        "rate, write it as two reactions",
    ),
    "UNDEFINED_RATE": (
        SteadyStateError,
        "the rate of reaction {reaction} is {value} at the initial values, or on the way from them",
    ),
    "NOT_SMOOTH": (
        SteadyStateError,
        "the law of reaction {reaction} has a kink or an infinite slope at the steady state",
    ),
    "NOT_FINITE": (SteadyStateError, "a number overflowed; check the size and the scale of the parameters"),
}


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however deep inside the package this is."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "kampen":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


class Diagnostician:
    def __init__(self, kernel: Kernel, description: dict[str, Any]) -> None:
        self._kernel, self._description = kernel, description

    def act_on(self, flags: Flags, sets: Sets, *, raises: bool) -> None:
        if flags.statuses and raises:
            status = min(flags.statuses, key=flags.statuses.__getitem__)
            failed = sum(count for _, count in flags.statuses.values())
            raise self.error(status, sets, flags.statuses[status][0], failed, flags.diagnosis)
        for note, (first, count) in sorted(flags.notes.items()):
            where = f" in {count} of {sets.count} sets, first in {sets.describe(first)}" if sets.arrays else ""
            warn(*self._warning(note, sets.values_at(first), where))

    def _warning(self, note: int, values: dict[int, float], where: str) -> tuple[str, type[Warning]]:
        if note == self._kernel.constant("NOTE_EXTINCT"):
            names = self._extinct(values)
            verb = "dies" if len(names) == 1 else "die"
            return f"{', '.join(names)} {verb} out{where}, with zero mean and noise", ModelWarning
        if note == self._kernel.constant("NOTE_BREAKDOWN"):
            size = values.get(SIZE, self._description["size"])
            symptom = "a correction is larger than its leading term, or the result is negative"
            return f"the series has broken down at size {size:.6g}{where}: {symptom}", AccuracyWarning
        if note == self._kernel.constant("NOTE_NET_RATE"):
            reaction = self._details(self._diagnose(values))["reaction"]
            symptom = f"the law of reaction {reaction} is zero at the steady state and negative beside it{where}"
            return f"{symptom}, so it adds no noise; if it is a net rate, write it as two reactions", ModelWarning
        return f"the rates span so many decades{where} that rounding may leave under six right digits", AccuracyWarning

    def error(self, status: int, sets: Sets, index: int, failed: int = 1, found: Any = None) -> Error:
        kind, text = _CAUSES.get(self._kernel.status_names[status], (ArgumentError, self._kernel.message(status)))
        text = text.format(**self._details(self._diagnose(sets.values_at(index)) if found is None else found))
        if sets.arrays:
            text = (
                f'{sets.describe(index)}: {text}. {failed} of {sets.count} sets failed; on_error="nan" keeps the rest'
            )
        return kind(text)

    def _diagnose(self, values: dict[int, float]) -> Any:
        with self._kernel.prepared(values) as (workspace, _):
            return self._kernel.function("diagnose")(workspace)

    def _details(self, found: Any) -> dict[str, Any]:
        """What the texts of the causes may refer to."""
        about = self._description
        free = [parameter["name"] for parameter in about["parameters"] if not parameter["is_fixed"]]
        eigenvalue = f"{found.value:.4g}" + (f" ± {found.imaginary:.4g}i" if found.imaginary else "")
        if found.value <= 1e-9 * found.imaginary:
            verdict = ", which is neutral to within rounding"
        else:
            verdict = ", so the rate equations oscillate" if found.imaginary else ""
        return {
            "species": about["outputs"][found.species]["name"],
            "reaction": about["channels"][found.reaction]["name"],
            "parameter": free[found.parameter] if free else "",
            "value": found.value,
            "eigenvalue": eigenvalue,
            "verdict": verdict,
            "centre": f" (the one inside the cycle has the leading eigenvalue {eigenvalue})" if found.imaginary else "",
        }

    def _extinct(self, values: dict[int, float]) -> list[str]:
        names = [output["name"] for output in self._description["outputs"]]
        request = self._kernel.request([names.index(name) for name in self._description["state"]], 0, False, False)
        means = self._kernel.ffi.new("double[]", request.n_species)
        with self._kernel.prepared(values) as (workspace, _):
            self._kernel.function("mean")(workspace, request.pointer, means)
        return [name for name, mean in zip(self._description["state"], means, strict=True) if mean == 0]
