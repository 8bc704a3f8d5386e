"""SBML levels 1 to 3 as a Network."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import libsbml
import sympy

from ...runtime.errors import ModelError
from ..network import formulas
from ..network.formulas import Formula
from ..network.mathml import Translator
from ..network.network import Event, Network, Reaction, Species
from ..network.resolve import resolve
from ..network.written import Written, leaf
from .composition import flatten
from .units import default_size, named_units
from .validity import review
from .xml_guard import guard

_IMPLICIT = "default_compartment"


def read_sbml(text: str, name: str) -> Network:
    text, packages = guard(text)
    document = libsbml.readSBMLFromString(text)
    faults = [f"it requires the SBML package {package}, which is not supported" for package in packages]
    errors, assumptions = review(document, text)
    if errors:
        raise ModelError(f"cannot use this model: {'; '.join(faults + errors[:5])}")
    if document.getModel() is None:
        raise ModelError("the SBML holds no model")
    if flatten(document):
        text = libsbml.writeSBMLToString(document)
    model = document.getModel()
    reader = _Reader(model, name, has_implicit_compartment=_has_implicit_compartment(model, text))
    network = reader.read()
    resolved = resolve(network, [*faults, *_unsupported(model), *reader.faults])
    network.size, network._size_origin, remarks = default_size(
        model, [x for x in resolved.state if x in network.species]
    )
    network._units = named_units(model, {name: species.amount for name, species in network.species.items()})
    network._remarks += assumptions + remarks
    return network


def _has_implicit_compartment(model: Any, text: str) -> bool:
    """Antimony invents a compartment for species that have none. It is not the author's, so it is no parameter."""
    compartment = model.getCompartment(_IMPLICIT)
    is_used = re.search(rf'(<ci[^>]*>\s*|variable="|symbol="){_IMPLICIT}\b', text)
    return compartment is not None and compartment.getSize() == 1 and not is_used


def _unsupported(model: Any) -> Iterator[str]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield f"the algebraic rule 0 = {libsbml.formulaToL3String(rule.getMath())} is not supported"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield f"reaction {reaction.getId()} is marked fast, which is not supported"
    for owner in (model, *model.getListOfSpecies()):
        if owner.isSetConversionFactor():
            yield f"the conversion factor {owner.getConversionFactor()} is not supported"


class _Reader:
    def __init__(self, model: Any, name: str, *, has_implicit_compartment: bool) -> None:
        self._model = model
        self._implicit = _IMPLICIT if has_implicit_compartment else None
        self._functions = {definition.getId(): definition for definition in model.getListOfFunctionDefinitions()}
        own_name = model.getName() or model.getId()
        self._network = Network(own_name if own_name not in ("", "__main") else name)
        self._assigned: dict[str, Formula] = {}
        self.faults: list[str] = []

    def read(self) -> Network:
        model, network = self._model, self._network
        for rule in model.getListOfRules():
            if rule.isAssignment() and rule.isSetMath():
                written = self._define(network.rules, rule.getVariable(), rule, "the rule for")
                network._written[rule.getVariable()] = written
            elif rule.isRate() and rule.isSetMath():
                self._define(network._rate_rules, rule.getVariable(), rule, "the rate rule for")
        for number, event in enumerate(model.getListOfEvents(), 1):
            if event.isSetTrigger() and event.getTrigger().isSetMath():  # without one it never happens
                network._events.append(self._read_event(event, event.getId() or f"no. {number}"))
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                self._define(self._assigned, assignment.getSymbol(), assignment, "the initial assignment to")
        for compartment in model.getListOfCompartments():
            if compartment.getId() != self._implicit:
                self._read_compartment(compartment)
        for parameter in model.getListOfParameters():
            self._add_parameter(self._declare(parameter), parameter.getValue() if parameter.isSetValue() else None)
        for species in model.getListOfSpecies():
            self._read_species(species)
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        for name in (*network.rules, *network._rate_rules, *self._assigned):
            if name not in network.species and name not in network.parameters:
                self.faults.append(f"a rule or an initial assignment sets {name}, which the model does not declare")
        return network

    def _math(self, element: Any, where: str, scope: Mapping[str, Written] | None = None) -> Written:
        return Translator(where, self._functions).translate(element.getMath(), scope or {})

    def _define(self, table: dict[str, Formula], name: str, element: Any, what: str) -> Written:
        if name in table:
            self.faults.append(f"{what} {name} is given twice")
        written = self._math(element, f"{what} {name}")
        table[name] = formulas.as_number(written.formula)
        return written

    def _read_event(self, event: Any, name: str) -> Event:
        """Before level 3, a trigger starts out true and is persistent, as libSBML's defaults have it."""

        def formula(element: Any, what: str, default: Formula) -> Formula:
            is_given = element is not None and element.isSetMath()
            return (
                formulas.as_number(self._math(element, f"the {what} of event {name}").formula) if is_given else default
            )

        assignments: dict[str, Formula] = {}
        for assignment in event.getListOfEventAssignments():
            if assignment.isSetMath():
                self._define(assignments, assignment.getVariable(), assignment, f"the value that event {name} gives")
        trigger = event.getTrigger()
        return Event(
            name=name,
            trigger=formulas.as_number(
                formulas.as_condition(self._math(trigger, f"the trigger of event {name}").formula)
            ),
            delay=formula(event.getDelay(), "delay", sympy.S.Zero),
            priority=formula(event.getPriority(), "priority", -sympy.oo),
            assignments=assignments,
            starts_true=bool(trigger.getInitialValue()),
            is_persistent=bool(trigger.getPersistent()),
            uses_trigger_values=bool(event.getUseValuesFromTriggerTime()),
        )

    def _is_point(self, compartment: Any) -> bool:
        """Whether it has no size for a concentration to refer to. In level 3, one of no dimensions may have a size."""
        has_size = compartment.isSetSize() or self._is_set_by_math(compartment.getId())
        return bool(compartment.getSpatialDimensionsAsDouble() == 0 and not (compartment.getLevel() > 2 and has_size))

    def _declare(self, element: Any) -> str:
        network, name = self._network, str(element.getId())
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ModelError(f"invalid SBML at line {element.getLine()}: {name!r} is not an id")
        if any(name in table for table in (network.species, network.parameters, network.reactions)):
            self.faults.append(f"the id {name} is used twice")
        if element.getName() not in ("", name):
            network._labels[name] = element.getName()
        return name

    def _is_set_by_math(self, name: str) -> bool:
        return name in self._assigned or name in self._network.rules

    def _add_parameter(self, name: str, value: float | None) -> None:
        written = None if value is None or math.isnan(value) else formulas.number(value)
        self._network.parameters[name] = self._assigned.get(name, written)

    def _read_compartment(self, compartment: Any) -> None:
        name, volume = self._declare(compartment), compartment.getSize() if compartment.isSetSize() else 1.0
        if not (compartment.isSetSize() or self._is_set_by_math(name) or self._is_point(compartment)):
            self._network._remarks.append(f"compartment {name} has no volume, so it is taken as 1")
        self._add_parameter(name, volume)
        self._network._compartments.append(name)

    def _read_species(self, species: Any) -> None:
        name, home = self._declare(species), self._model.getCompartment(species.getCompartment())
        if home is None:
            raise ModelError(f"species {name} is in the unknown compartment {species.getCompartment()!r}")
        is_amount = species.getHasOnlySubstanceUnits() or self._is_point(home)
        is_boundary = species.getBoundaryCondition() or species.getConstant()
        compartment = None if home.getId() == self._implicit else home.getId()
        volume, initial = sympy.Symbol(compartment) if compartment else 1, None
        if name in self._assigned:
            initial = self._assigned[name]
        elif species.isSetInitialAmount():
            initial = formulas.number(species.getInitialAmount()) / (1 if is_amount else volume)
        elif species.isSetInitialConcentration():
            initial = formulas.number(species.getInitialConcentration()) * (volume if is_amount else 1)
        elif not is_boundary and name not in self._network.rules:
            initial = sympy.S.Zero
            self._network._remarks.append(f"species {name} has no initial value, so it starts at 0")
        self._network.species[name] = Species(initial, compartment, is_amount, is_boundary)

    def _read_reaction(self, reaction: Any) -> None:
        name, kinetics = self._declare(reaction), reaction.getKineticLaw()
        reactants, products = (
            self._side(side, name) for side in (reaction.getListOfReactants(), reaction.getListOfProducts())
        )
        if kinetics is None or not kinetics.isSetMath():
            self.faults.append(f"reaction {name} has no kinetic law")
            law = leaf(sympy.S.Zero)
        else:
            scope = {}
            for local in (
                kinetics.getListOfLocalParameters() if kinetics.getLevel() > 2 else kinetics.getListOfParameters()
            ):
                own = f"{name}.{local.getId()}"
                scope[local.getId()] = leaf(sympy.Symbol(own))
                self._add_parameter(own, local.getValue() if local.isSetValue() else None)
                if local.getName() not in ("", local.getId()):
                    self._network._labels[own] = local.getName()
            law = self._math(kinetics, f"the law of reaction {name}", scope)
        for species in reactants | products:
            declared = self._network.species.get(species)
            if declared and not declared.boundary and species in self._network.rules:
                self.faults.append(f"species {species} is set by a rule and changed by reaction {name}")
        self._network._written[name] = law
        self._network.reactions[name] = Reaction(
            reactants, products, formulas.as_number(law.formula), reaction.getReversible()
        )

    def _side(self, references: Any, reaction: str) -> dict[str, Formula]:
        side: dict[str, Formula] = {}
        for reference in references:
            is_given = reference.getLevel() < 3 or reference.isSetStoichiometry()
            value = reference.getStoichiometry() / reference.getDenominator() if is_given else None
            if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
                written = self._math(reference.getStoichiometryMath(), f"a stoichiometry of reaction {reaction}")
                count = formulas.as_number(written.formula)
            elif reference.isSetId() and reference.getLevel() > 2:
                self._add_parameter(self._declare(reference), value)
                count = sympy.Symbol(reference.getId())
            elif value is None:
                count = sympy.S.One
                remark = f"{reference.getSpecies()} has no stoichiometry in reaction {reaction}, so it is taken as 1"
                self._network._remarks.append(remark)
            else:
                count = formulas.number(value)
            side[reference.getSpecies()] = side.get(reference.getSpecies(), 0) + count
        return side
