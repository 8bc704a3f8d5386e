"""A network as JSON. A compiled model keeps it, so that its further parts can be generated when they are needed."""

import json
from typing import Any

import sympy

from ...runtime.errors import ModelError
from . import formulas
from .formulas import Formula
from .network import Event, Network, Reaction, Species
from .written import Written, from_sympy, leaf

_CONSTANTS = {str(x): x for x in (sympy.E, sympy.pi, sympy.oo, -sympy.oo, sympy.nan, sympy.true, sympy.false)}
_PLAIN = ("name", "size", "_size_origin", "_compartments", "_labels", "_remarks", "_units", "_bursts")


class _Nodes:
    """Formulas as one list, in which an operation refers to its operands by their places."""

    def __init__(self) -> None:
        self.places: dict[tuple[Any, ...], int] = {}
        self._seen: dict[Written, int] = {}

    def add(self, node: Written) -> int:
        if node not in self._seen:
            key = _leaf_entry(node.leaf) if node.op == "leaf" else (node.op, *map(self.add, node.args))
            self._seen[node] = self.places.setdefault(key, len(self.places))
        return self._seen[node]

    def add_formula(self, formula: Formula | None) -> int | None:
        return None if formula is None else self.add(from_sympy(sympy.sympify(formula, strict=True)))


def _leaf_entry(atom: Formula) -> tuple[Any, ...]:
    if atom.is_Symbol:
        return "name", atom.name
    if atom.is_Rational:
        return "ratio", hex(atom.p), hex(atom.q)  # Python limits the length of decimal text
    if atom.is_Float:
        return "float", float(atom).hex()
    return ("constant", str(atom)) if str(atom) in _CONSTANTS else ("unsupported", str(atom)[:80])


def _node(entry: list[Any], earlier: list[Written]) -> Written:
    match entry:
        case "name", name:
            return leaf(sympy.Symbol(name))
        case "ratio", top, bottom:
            return leaf(sympy.Rational(int(top, 16), int(bottom, 16)))
        case "float", digits:
            return leaf(sympy.Float(float.fromhex(digits), 17))
        case "constant", name:
            return leaf(_CONSTANTS[name])
        case "unsupported", text:
            return leaf(formulas.unsupported(text))
    return Written(entry[0], *(earlier[place] for place in entry[1:]))


def to_json(network: Network) -> str:
    nodes, written = _Nodes(), network._rules_and_laws()

    def table(given: dict[str, Formula]) -> dict[str, int | None]:
        return {name: nodes.add_formula(formula) for name, formula in given.items()}

    content = {key.lstrip("_"): getattr(network, key) for key in _PLAIN} | {
        "parameters": table(network.parameters),
        "species": {
            name: [nodes.add_formula(own.initial), own.compartment, bool(own.amount), bool(own.boundary)]
            for name, own in network.species.items()
        },
        "rules": {name: nodes.add(written[name]) for name in network.rules},
        "rate_rules": table(network._rate_rules),
        "events": [vars(event.mapped(nodes.add_formula)) for event in network._events],
        "reactions": {
            name: [table(own.reactants), table(own.products), nodes.add(written[name]), bool(own.reversible)]
            for name, own in network.reactions.items()
        },
    }
    return json.dumps(content | {"formulas": list(nodes.places)}, separators=(",", ":"))


def from_json(text: str) -> Network:
    try:
        return _network(json.loads(text))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ModelError(f"the network in this saved model cannot be read ({error!r}); compile it again") from None


def _network(content: dict[str, Any]) -> Network:
    nodes: list[Written] = []
    for entry in content["formulas"]:
        nodes.append(_node(entry, nodes))

    def formula(place: int | None) -> Formula:
        return None if place is None else formulas.as_number(nodes[place].formula)

    def table(places: dict[str, int | None]) -> dict[str, Formula]:
        return {name: formula(place) for name, place in places.items()}

    network = Network()
    vars(network).update({key: content[key.lstrip("_")] for key in _PLAIN})
    network.parameters, network.rules = table(content["parameters"]), table(content["rules"])
    network.species = {name: Species(formula(own[0]), *own[1:]) for name, own in content["species"].items()}
    network._rate_rules = table(content["rate_rules"])
    network._events = [Event(**event).mapped(formula) for event in content["events"]]
    network._written = {name: nodes[place] for name, place in content["rules"].items()}
    for name, (reactants, products, law, reversible) in content["reactions"].items():
        network.reactions[name] = Reaction(table(reactants), table(products), formula(law), reversible)
        network._written[name] = nodes[law]
    return network
