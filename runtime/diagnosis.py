"""Turns C's statuses and notes into errors and warnings that name the cause."""

import math
import sys
import warnings
from typing import Any

from .arguments import SIZE, Sets
from .artifact import ASSUMED_MOLE
from .errors import AccuracyWarning, ArgumentError, Error, ModelError, ModelWarning, SteadyStateError
from .kernel import Flags, Kernel, Request
from .names import first_few

_CAUSES: dict[str, tuple[type[Error], str]] = {
    "BAD_PARAMETER": (ArgumentError, "parameter {parameter} is {value}"),
    "BAD_VOLUME": (ArgumentError, "the volume that holds {species} is {value:.6g}, and must be positive"),
    "BAD_INITIAL_VALUE": (ArgumentError, "the initial value of {species} is {value:.6g}, and cannot be negative"),
    "BAD_STOICHIOMETRY": (ArgumentError, "{stoichiometry}"),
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
    "NEUTRAL": (
        SteadyStateError,
        "the noise reaches no stable level: the leading eigenvalue is {eigenvalue}, which is neutral to within "
        "rounding. {looseness}",
    ),
    "UNDECIDED": (
        SteadyStateError,
        "cannot decide whether the rate equations reach a stable steady state: they move too irregularly or too "
        "slowly, or the initial values lie on the border of a basin",
    ),
    "NOT_FINITE": (SteadyStateError, "a number overflowed; check the size and the scale of the parameters"),
}
_NOT_REACHED = ("UNSTABLE", "OSCILLATING", "UNBOUNDED", "NO_STEADY_STATE", "NEGATIVE_AMOUNT", "UNDECIDED")
_MOST_NAMES = 40


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however deep inside the package this is."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "kampen":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def is_ignored(category: type[Warning]) -> bool:
    """Whether no such warning could be seen, whatever its text and place."""
    for action, text, kind, module, line in warnings.filters:
        if issubclass(category, kind) and not (action == "ignore" and (text or module or line)):
            return action == "ignore"
    return False


def warn_of_assumed_size() -> None:
    warn(
        f"{ASSUMED_MOLE}, so the size is Avogadro's number and the noise is next to nothing; if the amounts are in "
        "another unit, give the molecules in one such unit as size= or --size (1 if they count molecules)",
        ModelWarning,
    )


def timed_error(causes: list[str]) -> ModelError:
    return ModelError(
        f"this model has timed inputs, and so no stationary quantities: {'; '.join(causes[:5])}"
        f"{'; and more' * (len(causes) > 5)}. Follow it in time with time_course, or kampen course"
    )


def _listed(names: list[str], singular: str, plural: str) -> str:
    return f"{first_few(names, _MOST_NAMES)} {singular if len(names) == 1 else plural}"


def _refuse_or_warn(cause: str, *, raises: bool) -> None:
    if raises:
        raise SteadyStateError(cause)
    warn(f"{cause}; that gives NaN, and the results for the other species hold", ModelWarning)


def _bad_stoichiometry(channel: dict[str, str], value: float) -> str:
    if value < 0 and channel["equation"].endswith("burst)"):
        return f"a burst of reaction {channel['name']} has the mean {value:.6g}, which cannot be negative"
    return (
        f"a stoichiometry of reaction {channel['name']} is {value:.6g}, and molecules are whole; for the mean of a "
        "random burst, compile with bursts= or --burst"
    )


class Diagnostician:
    def __init__(self, kernel: Kernel, description: dict[str, Any]) -> None:
        self._kernel, self._description = kernel, description
        self._outputs: list[str] = [output["name"] for output in description["outputs"]]

    def act_on(self, flags: Flags, sets: Sets, request: Request, *, raises: bool, is_by_name: bool) -> None:
        if flags.statuses and raises:
            status = min(flags.statuses, key=flags.statuses.__getitem__)
            failed = sum(count for _, count in flags.statuses.values())
            raise self.error(status, sets, flags.statuses[status][0], failed, flags.diagnosis)
        for note, (first, count) in sorted(flags.notes.items()):
            name, values = self._kernel.note_names[note], sets.values_at(first)
            where = sets.where(first, count)
            if name == "UNSTEADY":
                if not self.check_steady(list(request.species), raises=raises and is_by_name):
                    continue
                overdrawn = [x for x, mean in self._means(values, list(request.species)).items() if math.isnan(mean)]
                cause = (
                    f"{_listed(overdrawn, 'has', 'have')} no steady state{where}: no rate law stops the fall at zero"
                )
                _refuse_or_warn(cause, raises=raises and is_by_name)
            elif name != "THRESHOLD" or request.n_species:  # eigenvalues have no noise
                self.warn_of(name, values, where)

    def check_steady(self, outputs: list[int], *, raises: bool) -> bool:
        """Whether all these outputs have a steady state, as far as the network's structure tells."""
        names = [self._outputs[k] for k in outputs if not self._description["outputs"][k].get("is_steady", True)]
        if names:
            subject = _listed(list(dict.fromkeys(names)), "has", "have")
            cause = "a species that no rate law depends on only piles up, is drawn down, or wanders"
            _refuse_or_warn(f"{subject} no steady state: {cause}", raises=raises)
        return not names

    def warn_of(self, note: str, values: dict[int, float], where: str) -> None:
        warn(*self._warning(note, values, where))

    def _warning(self, name: str, values: dict[int, float], where: str) -> tuple[str, type[Warning]]:
        size = values.get(SIZE, self._description["size"])
        if name == "EXTINCT":
            means = self._means(values, [self._outputs.index(name) for name in self._description["state"]])
            dead = [name for name, mean in means.items() if mean == 0]
            return f"{_listed(dead, 'dies', 'die')} out{where}, with zero mean and noise", ModelWarning
        if name == "NET_RATE":
            reaction = self._details(self._diagnose(values))["reaction"]
            symptom = f"the law of reaction {reaction} is zero at the steady state and negative beside it{where}"
            return f"{symptom}, so it adds no noise; if it is a net rate, write it as two reactions", ModelWarning
        if name == "THRESHOLD":
            with self._kernel.prepared(values) as (workspace, _):
                found = self._details(
                    self._kernel.function("diagnose_note")(workspace, self._kernel.constant("NOTE_THRESHOLD"))
                )
            return (
                f"the law of reaction {found['reaction']} changes branch {found['value']:.2g} standard deviations of "
                f"{found['species']} from the steady state at size {size:.6g}{where}; the expansion sees only one "
                "branch, so any result may be far off, and kampen check shows how far"
            ), AccuracyWarning
        return f"the rates span so many decades{where} that rounding may leave under six right digits", AccuracyWarning

    def error(self, status: int, sets: Sets, index: int, failed: int = 1, found: Any = None) -> Error:
        name, values = self._kernel.status_names[status], sets.values_at(index)
        if name == "TIMED":
            return timed_error(self._description["timed"])
        kind, text = self.cause(status, self._diagnose(values) if found is None else found)
        if name in (*_NOT_REACHED, "NEUTRAL"):
            text += ". For the noise on the way from the start, use time_course or kampen course"
        if name in _NOT_REACHED:
            text += self._where_to_start(values)  # last, so that no full stop is copied with the numbers
        return kind(sets.failure(text, index, failed))

    def cause(self, status: int, found: Any, channels: list[str] | None = None) -> tuple[type[Error], str]:
        """`channels` names the reactions, if the diagnosis does not number them as the stationary model does."""
        kind, text = _CAUSES.get(self._kernel.status_names[status], (ArgumentError, self._kernel.message(status)))
        return kind, text.format(**self._details(found, channels))

    def _where_to_start(self, values: dict[int, float]) -> str:
        """The initial values of a stable state that the given ones do not lead to, if one can be found."""
        if not self._kernel.has("find_stable_state"):
            return ""
        state = self._kernel.ffi.new("double[]", len(self._outputs))
        with self._kernel.prepared(values) as (workspace, _):
            if self._kernel.function("find_stable_state")(workspace, state):
                return ""
        listed = ", ".join(f"{name}={x:.8g}" for name, x in zip(self._outputs, state, strict=True) if not math.isnan(x))
        return f". A stable steady state lies elsewhere; to expand around it, set the initial values {listed}"

    def _diagnose(self, values: dict[int, float]) -> Any:
        with self._kernel.prepared(values) as (workspace, _):
            return self._kernel.function("diagnose")(workspace)

    def _details(self, found: Any, names: list[str] | None = None) -> dict[str, Any]:
        """What the texts of the causes may refer to."""
        about = self._description
        free = [parameter["name"] for parameter in about["parameters"] if not parameter["is_fixed"]]
        eigenvalue = f"{found.value:.4g}" + (f" ± {found.imaginary:.4g}i" if found.imaginary else "")
        species = self._outputs[found.species]
        if found.value <= 1e-9 * found.imaginary:  # a model from the first release has no status for this
            verdict = ", which is neutral to within rounding"
        else:
            verdict = ", so the rate equations oscillate" if found.imaginary else ""
        by_name = {channel["name"]: channel for channel in about["channels"]}
        reaction = (names or list(by_name) or [""])[found.reaction]
        channel = by_name.get(reaction, {"name": reaction, "equation": ""})
        return {
            "stoichiometry": _bad_stoichiometry(channel, found.value),
            "species": species,
            "looseness": "The rate equations circle the steady state, and nothing damps them"
            if found.imaginary
            else f"The rate equations settle, but nothing pulls {species} back, as when a reaction has stopped or "
            "has a rate constant of 0; remove such reactions, and make a reservoir a boundary species",
            "reaction": channel["name"],
            "parameter": free[found.parameter] if free else "",
            "value": found.value,
            "eigenvalue": eigenvalue,
            "verdict": verdict,
            "centre": f" (the one inside the cycle has the leading eigenvalue {eigenvalue})" if found.imaginary else "",
        }

    def _means(self, values: dict[int, float], outputs: list[int]) -> dict[str, float]:
        request, means = self._kernel.request(outputs, 0, False, False), self._kernel.ffi.new("double[]", len(outputs))
        with self._kernel.prepared(values) as (workspace, _):
            self._kernel.function("mean")(workspace, request.pointer, means)
        return {self._outputs[k]: mean for k, mean in zip(outputs, means, strict=True)}
