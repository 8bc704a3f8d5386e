"""What an instrument makes of a network: channels that are linear in its outputs, with noise and baselines.

Each coefficient becomes a parameter of the network that has a formula, so its code and tangents are those of any other.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import sympy

from ...runtime.errors import ArgumentError
from ..network import formulas
from ..network.formulas import Formula, names_in
from ..network.network import Network, as_formula
from ..network.resolve import resolve
from ..options import Options
from .outputs import find_outputs

Given: TypeAlias = Mapping[str, str | float]

_TRIAL_VALUES = (0.4371, 1.7193, 52.3, -0.61)  # for a new parameter: the first at which all its formulas are finite


@dataclass(frozen=True)
class Readout:
    """The lists name parameters of the network, or hold None for a zero."""

    network: Network
    own: list[str]  # the parameters that the model lacked
    size: str
    outputs: list[str]
    weight: list[str | None]  # by channel and output
    offset: list[str | None]
    noise: list[str | None]
    baseline: list[str | None]


class _Reader:
    def __init__(self, network: Network, options: Options) -> None:
        self.network = network
        self.resolved = resolve(network, bursts=network._bursts | dict(options.bursts or {}))
        outputs, self.not_outputs = find_outputs(self.resolved)
        self.outputs = [output.name for output in outputs]
        self.changing = {formulas.TIME.name, *self.resolved.timing.assigned} - set(self.outputs)

    def read(self, given: object, where: str, *, is_channel: bool = False) -> Formula:
        """With the rules written out, but for those that are outputs."""
        if isinstance(given, bool) or not isinstance(given, str | int | float | sympy.Expr):
            raise ArgumentError(f"{where} must be a formula as text or a number, not {given!r}")
        rules = {name: rule for name, rule in self.resolved.rules.items() if name not in self.outputs}
        formula = formulas.expand_rules(as_formula(given, where), rules)
        if faults := [fault for fault in formulas.unsupported_in(formula) if fault != "time"]:
            raise ArgumentError(f"{where} holds {faults[0]}, which is not supported")
        for name in names_in(formula):
            if name in self.changing or not self.changing.isdisjoint(
                names_in(self.resolved.rules.get(name, sympy.S.One))
            ):
                raise ArgumentError(f"{where} holds {name.lstrip('<')}, which changes in time; only the species may")
            if name in self.outputs and not is_channel:
                raise ArgumentError(f"{where} holds the species {name}; it may hold parameters alone")
            if (
                name not in self.outputs
                and self.network._has(name)
                and math.isnan(self.resolved.values.get(name, math.nan))
            ):
                raise ArgumentError(f"{where} holds {name}, which has no value in the model")
        return formula

    def split(self, given: object, channel: str) -> tuple[dict[str, Formula], Formula]:
        """The weights on the outputs, and the offset."""
        where = f"the formula for {channel}"
        formula = self.read(given, where, is_channel=True)
        seen = [name for name in names_in(formula) if name in self.outputs]
        if not seen:
            raise ArgumentError(f"{where} holds no species; the model has {', '.join(self.outputs[:12])}")
        if not formulas.is_affine(formula, seen):
            raise ArgumentError(f"{where} is not linear in the species")
        offset = formulas.substitute(formula, {sympy.Symbol(name): sympy.S.Zero for name in seen})
        return {name: formula.diff(sympy.Symbol(name)) for name in seen}, offset

    def trial_values(self, own: list[str], every: list[Formula]) -> dict[str, float]:
        for trial in _TRIAL_VALUES:
            values = {name: trial * (1 + 0.01 * k) for k, name in enumerate(own)}
            if all(math.isfinite(formulas.value_of(formula, self.resolved.values | values)) for formula in every):
                return values
        raise ArgumentError("a formula in observe, noise or baseline has no finite value")


def with_readout(network: Network, options: Options, observe: Given, noise: Given, baseline: Given) -> Readout:
    reader = _Reader(network, options)
    parts = [reader.split(given, channel) for channel, given in observe.items()]
    outputs = list(dict.fromkeys(name for weights, _ in parts for name in weights))
    coefficients = {
        "weight": [weights.get(name, sympy.S.Zero) for weights, _ in parts for name in outputs],
        "offset": [offset for _, offset in parts],
        "noise": [reader.read(noise.get(channel, 0), f"the noise of {channel}") for channel in observe],
        "baseline": [reader.read(baseline.get(channel, 0), f"the baseline of {channel}") for channel in observe],
    }
    every = [formula for own in coefficients.values() for formula in own]
    own = list(dict.fromkeys(name for formula in every for name in names_in(formula) if not network._has(name)))
    extended = copy.copy(network)
    extended.parameters = dict(network.parameters)
    for name, value in reader.trial_values(own, every).items():
        extended.add_parameter(name, value)

    def add(stem: str, formula: Formula) -> str:
        while extended._has(stem):
            stem += "_"
        extended.parameters[stem] = formula
        return stem

    names = {
        kind: [None if formula == 0 else add(f"readout_{kind}_{k}", formula) for k, formula in enumerate(listed)]
        for kind, listed in coefficients.items()
    }
    return Readout(extended, own, add("readout_size", formulas.number(network.size)), outputs, **names)
