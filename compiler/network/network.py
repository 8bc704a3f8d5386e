"""The reaction network: what both readers produce, and what users build in Python."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import sympy

from ...runtime.errors import ArgumentError, ModelError
from ...runtime.names import Names, refuse_assignment
from ..options import checked_bursts
from . import formulas
from .formulas import Formula
from .mathml import parse_formula
from .written import Written, from_sympy

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_CONSTANTS = ("time", "pi", "avogadro", "exponentiale", "inf", "infinity", "nan", "notanumber", "true", "false")
_PARTICIPANT = re.compile(rf"(?:(\d+(?:\.\d*)?)\s*\*?\s*|({_NAME})(?:\s*\*\s*|\s+))?({_NAME})")


@dataclass(frozen=True)
class Species:
    initial: Formula | None  # in the species' own quantity
    compartment: str | None = None
    amount: bool = False  # its own quantity is an amount, not a concentration
    boundary: bool = False

    @property
    def volume(self) -> Formula:
        """What turns the species' own quantity into an amount."""
        return sympy.S.One if self.amount or self.compartment is None else sympy.Symbol(self.compartment)


@dataclass(frozen=True)
class Reaction:
    reactants: dict[str, Formula]
    products: dict[str, Formula]
    law: Formula  # amount per time
    reversible: bool = False


@dataclass(frozen=True)
class Event:
    """As SBML defines it. The trigger is a number, which is true unless it is zero."""

    name: str
    trigger: Formula
    delay: Formula
    priority: Formula
    assignments: dict[str, Formula]
    starts_true: bool  # the trigger, before time 0
    is_persistent: bool
    uses_trigger_values: bool
    copies: dict[str, Formula] = field(default_factory=dict)  # assignments at the trigger itself

    @property
    def formulas(self) -> list[Formula]:
        return [self.trigger, self.delay, self.priority, *self.assignments.values()]

    def mapped(self, function: Callable[[Any], Any]) -> Self:
        trigger, delay, priority, *values = map(function, self.formulas)
        assignments = dict(zip(self.assignments, values, strict=True))
        return replace(self, trigger=trigger, delay=delay, priority=priority, assignments=assignments)


class Network:
    """A reaction network. Read one with `kampen.read`, or build one:

        network = Network("decay")
        network.add_species("X", 1).add_parameter("k", 0.7)
        network.add_reaction("-> 5 X", "k").add_reaction("2 X ->", "X^2")

    A formula is a number, text in SBML's infix notation, or a SymPy expression. Names may be used before
    they are added; whatever is still missing is reported when the network is compiled.
    """

    def __init__(self, name: str = "network", size: float = 1.0) -> None:
        if not isinstance(size, Real) or not 0 < float(size) < math.inf:
            raise ModelError(f"the size must be a positive, finite number, not {size!r}")
        self.name: str = str(name)
        self.size: float = float(size)
        self.species: dict[str, Species] = {}
        self.parameters: dict[str, Formula | None] = {}
        self.rules: dict[str, Formula] = {}
        self.reactions: dict[str, Reaction] = {}
        self._bursts: dict[str, str] = {}
        self._rate_rules: dict[str, Formula] = {}
        self._events: list[Event] = []
        self._compartments: list[str] = []
        self._labels: dict[str, str] = {}  # free text that a file gives beside a name
        self._remarks: list[str] = []  # warnings from reading, given again with each compilation
        self._written: dict[str, Written] = {}  # the rules and laws, before SymPy rearranged them
        self._size_origin: str = ""  # where a file's size came from
        self._units: dict[str, str] = {}  # of each species, and of time under the key ""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the later attributes."""
        vars(self).update(vars(Network()) | state)

    def __setattr__(self, name: str, value: object) -> None:
        if name not in vars(self) and any(name in vars(self).get(table, ()) for table in ("species", "parameters")):
            refuse_assignment(name, value)
        super().__setattr__(name, value)

    def add_parameter(self, name: str, value: float | str | Formula) -> Self:
        """Add a parameter. A formula is evaluated once, at the start, like an SBML initial assignment."""
        formula = as_formula(value, f"the value of {name}")
        self.parameters[self._new(name)] = formula
        return self

    def add_compartment(self, name: str, volume: float | str | Formula = 1.0) -> Self:
        self.add_parameter(name, volume)
        self._compartments.append(name)
        return self

    def add_species(
        self,
        name: str,
        initial: float | str | Formula = 0.0,
        *,
        compartment: str | None = None,
        amount: bool = False,
        boundary: bool = False,
    ) -> Self:
        """Add a species: a concentration, or with `amount` an amount. Reactions leave a `boundary` species alone."""
        formula = as_formula(initial, f"the initial value of {name}")
        self.species[self._new(name)] = Species(formula, compartment, amount, boundary)
        return self

    def add_rule(self, name: str, formula: str | Formula) -> Self:
        """Name a formula that holds at all times. If it is linear in the species, it can be asked for like one."""
        written = _as_written(formula, f"the rule for {name}")
        self.rules[self._new(name)] = formulas.as_number(written.formula)
        self._written[name] = written
        return self

    def add_reaction(self, equation: str, law: float | str | Formula, *, name: str | None = None) -> Self:
        """Add a reaction such as `2 X + Y -> 3 X`, `-> m X` or `A <-> B`. The law is in amount per time."""
        if name is None:
            name = next(f"R{i}" for i in range(len(self.reactions) + 1, 2**31) if not self._has(f"R{i}"))
        parts = re.split(r"(<->|<=>|->|=>)", equation)
        if len(parts) != 3:
            raise ModelError(f"reaction {name} needs one arrow, -> or <->, in {equation!r}")
        left, arrow, right = parts
        written = _as_written(law, f"the law of {name}")
        reaction = Reaction(_side(left, name), _side(right, name), formulas.as_number(written.formula), "<" in arrow)
        self.reactions[self._new(name)] = reaction
        self._written[name] = written
        return self

    def add_burst(self, name: str, distribution: str = "geometric") -> Self:
        """Make the named stoichiometry in `-> b P` the mean of a random burst: "geometric" or "poisson"."""
        self._bursts |= checked_bursts({name: distribution})
        return self

    def _rules_and_laws(self) -> dict[str, Written]:
        """As they were written, unless a user has put another formula in their place."""
        current = self.rules | {name: reaction.law for name, reaction in self.reactions.items()}
        return {
            name: own if (own := self._written.get(name)) and formulas.as_number(own.formula) == x else from_sympy(x)
            for name, x in current.items()
        }

    def _has(self, name: str) -> bool:
        return any(name in table for table in (self.species, self.parameters, self.rules, self.reactions))

    def _new(self, name: str) -> str:
        if not isinstance(name, str) or not re.fullmatch(_NAME, name):
            raise ModelError(f"{name!r} is not a name: use ASCII letters, digits and _, and no digit first")
        if name in _CONSTANTS:
            raise ModelError(f"{name} already has a meaning in formulas; choose another name")
        if self._has(name):
            raise ModelError(f"the name {name} is used twice")
        return name

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.species)} species, {len(self.reactions)} reactions>"


def with_values(network: Network, values: Mapping[str, float], size: float | None) -> Network:
    """The same network, changed in place, with numbers for some parameters or initial values, and perhaps a size."""
    settable = [name for name in (*network.parameters, *network.species) if name not in network.rules]
    ids = Names("parameter", settable, network._labels)
    for name, value in (*values.items(), ("size", 1 if size is None else size)):
        if not math.isfinite(value):
            raise ArgumentError(f"{name} must be finite, but is {value}")
    for name, value in zip(map(ids.id_of, values), values.values(), strict=True):
        if name in network.species:
            network.species[name] = replace(network.species[name], initial=formulas.number(value))
        else:
            network.parameters[name] = formulas.number(value)
    if size is not None:
        if size <= 0:
            raise ArgumentError(f"size must be positive, but is {size}")
        network.size, network._size_origin = size, "it was given"
    return network


def as_formula(value: object, where: str) -> Formula:
    return formulas.as_number(_as_written(value, where).formula)


def _as_written(value: object, where: str) -> Written:
    if isinstance(value, str):
        return parse_formula(value, where)
    if isinstance(value, sympy.Expr):
        formulas.check_size(value, where)
        plain = {symbol: sympy.Symbol(symbol.name) for symbol in value.free_symbols}
        exact = {x: formulas.number(float(x)) for x in value.atoms(sympy.Float)}
        return from_sympy(formulas.substitute(value, plain | exact))
    if isinstance(value, Real):
        return from_sympy(formulas.number(float(value)))
    raise ModelError(f"{where} must be a number, a formula as text or a SymPy expression, not {value!r}")


def _side(text: str, reaction: str) -> dict[str, Formula]:
    side: dict[str, Formula] = {}
    for part in text.split("+") if text.strip() not in ("", "0", "∅") else ():
        match = _PARTICIPANT.fullmatch(part.strip())
        if match is None:
            raise ModelError(f"reaction {reaction}: {part.strip()!r} is not a species with an optional stoichiometry")
        count, named, species = match.groups()
        side[species] = side.get(species, 0) + (sympy.Symbol(named) if named else formulas.number(float(count or 1)))
    return side
