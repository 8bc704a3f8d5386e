"""Reactions as one-way channels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from ...runtime.errors import ModelError
from ...runtime.names import Names
from ..network.formulas import Formula, names_in, value_of
from ..network.resolve import Resolved, write_out
from ..options import EVERY_REACTION, Options
from .bursts import Burst
from .propensities import Propensity, mass_action
from .reversible import Splitter


@dataclass(frozen=True)
class Channel:
    """One direction of a reaction."""

    name: str
    reaction: str
    is_backward: bool
    equation: str
    change: dict[int, Formula]  # in molecules, on average
    propensity: Propensity
    bursts: tuple[Burst, ...] = ()
    is_noisy: bool = True  # a rate rule is a channel with drift alone

    @property
    def directions(self) -> list[dict[int, Formula]]:
        """They span every change that it can make."""
        return [self.change, *({i: sympy.Integer(n) for i, n in burst.direction.items()} for burst in self.bursts)]


def find_channels(
    resolved: Resolved, volumes: Mapping[str, Formula], options: Options
) -> tuple[list[Channel], list[str]]:
    """The channels, and remarks on the directions that are in doubt."""
    reactions, channels, remarks = resolved.network.reactions, list[Channel](), []
    is_every = EVERY_REACTION in options.reversible and EVERY_REACTION not in reactions
    ids = Names("reaction", reactions, resolved.network._labels)
    named = {ids.id_of(name) for name in options.reversible if not (is_every and name == EVERY_REACTION)}
    for name, change in resolved.changes.items():
        if not change:
            continue
        halves, is_reversible = _split(resolved, name), reactions[name].reversible or is_every or name in named
        if halves and not is_reversible:
            remarks.append(
                f"reaction {name} is one-way, but its law has the shape of a net rate; if it is one, its noise is too "
                f'small: mark it reversible, or give reversible=["{name}"] or --reversible {name} ("all" for every one)'
            )
        elif halves and name not in named and _looks_one_way(resolved, name, *halves):
            remarks.append(
                f"reaction {name} is taken as reversible, so its law was split into two directions, but it may be one "
                "rate; if it is, mark the reaction one-way (=> in Antimony)"
            )
        elif name in named and not halves:
            remarks.append(f"reaction {name} stays one-way, since its law subtracts no term that runs backward")
        laws = halves if halves and is_reversible else (resolved.rules[name],)
        channels += _directions(resolved, name, laws, volumes, options)
    if ruled := [name for name in resolved.timing.rate_rules if name in resolved.network.species]:
        listed = ", ".join(ruled[:10]) + ", ..." * (len(ruled) > 10)
        remarks.append(
            f"a rate rule has no noise of its own, so the species {listed} can only inherit some from reactions"
        )
    if not channels:
        remarks.append("the model has no reaction, so it has no noise: every variance is zero")
    return [*channels, *_rate_rules(resolved, volumes)], remarks


def _rate_rules(resolved: Resolved, volumes: Mapping[str, Formula]) -> Iterator[Channel]:
    for i, name in enumerate(volumes):
        if name in resolved.timing.rate_rules:
            law = resolved.timing.rate_rules[name] * volumes[name]
            equation = f"-> {name} (a rate rule, with no noise)"
            yield Channel(
                f"{name}'", f"{name}'", False, equation, {i: sympy.S.One}, Propensity(law, law), is_noisy=False
            )


def _directions(
    resolved: Resolved, name: str, laws: tuple[Formula, ...], volumes: Mapping[str, Formula], options: Options
) -> Iterator[Channel]:
    reaction, index = resolved.network.reactions[name], {species: i for i, species in enumerate(volumes)}
    sides = [
        {species: resolved.expand(n) for species, n in side.items()} for side in (reaction.reactants, reaction.products)
    ]
    bursts = _bursts(resolved, name, index)
    if bursts and len(laws) > 1:
        raise ModelError(
            f"reaction {name} is reversible, so it cannot have the burst {bursts[0].name}; write its two directions as "
            "two reactions"
        )
    for is_backward, law in zip((False, True), laws, strict=False):
        consumed, made = reversed(sides) if is_backward else sides
        counted = {species: n for species, n in consumed.items() if species in index}
        yield Channel(
            name=name if len(laws) == 1 else f"{name} ({'backward' if is_backward else 'forward'})",
            reaction=name,
            is_backward=is_backward,
            equation=f"{_side_text(consumed)} -> {_side_text(made)}".strip()
            + "".join(f" ({burst.name} is a {burst.distribution} burst)" for burst in bursts),
            change={index[species]: -n if is_backward else n for species, n in resolved.changes[name].items()},
            propensity=mass_action(law, counted if options.propensities == "mass_action" else {}, volumes),
            bursts=bursts,
        )


def _bursts(resolved: Resolved, reaction: str, index: Mapping[str, int]) -> tuple[Burst, ...]:
    kinds, directions = resolved.bursts or {}, dict[str, dict[int, int]]()
    for species, count in resolved.network.reactions[reaction].products.items():
        for name, each in resolved.draw(count).counts.items() if species in resolved.changes[reaction] else ():
            directions.setdefault(name, {})[index[species]] = int(each)
    return tuple(Burst(name, kinds[name], resolved.expand(sympy.Symbol(name)), own) for name, own in directions.items())


def _split(resolved: Resolved, name: str) -> tuple[Formula, Formula] | None:
    reaction, state = resolved.network.reactions[name], set(resolved.state)
    # A participant that a rule ties to the state (C = total - A) fluctuates too, and is decided on by its own name.
    tied = {
        species: resolved.rules[species]
        for species in reaction.reactants | reaction.products
        if species in resolved.rules and state.intersection(names_in(resolved.rules[species]))
    }
    law = (write_out(resolved.network, keep=tied) if tied else resolved.written)[name]
    species = state | set(tied)
    values = resolved.values | {other: value_of(rule, resolved.values) for other, rule in tied.items()}
    halves = Splitter(species, species & set(reaction.reactants), species & set(reaction.products), values).split(law)
    return (resolved.expand(halves[0]), resolved.expand(halves[1])) if halves else None


def _looks_one_way(resolved: Resolved, name: str, forward: Formula, backward: Formula) -> bool:
    """A species on both sides counts as a product, which also splits X² - X, or a catalyst's 1 - R."""
    reaction = resolved.network.reactions[name]
    shared = set(reaction.reactants) & set(reaction.products)
    made = set(resolved.changes[name]) & set(reaction.products) - shared
    if not shared or made.intersection(names_in(backward)):
        return False
    ratio = forward / backward
    return bool(made) or (shared.issuperset(names_in(ratio)) and ratio.is_polynomial())


def _side_text(side: Mapping[str, Formula]) -> str:
    return " + ".join(name if n == 1 else f"{n if n.is_Atom else f'({n})'} {name}" for name, n in side.items())
