"""What in a network goes by the clock: events and rate rules, and which of its variables have noise."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import sympy

from .formulas import TIME, Formula, is_affine, names_in
from .network import Event, Network


@dataclass(frozen=True)
class Timing:
    """With the rules written out."""

    rate_rules: dict[str, Formula]
    events: list[Event]  # without the assignments that nothing depends on
    noisy: frozenset[str]  # what the noise of some reaction reaches

    @property
    def assigned(self) -> set[str]:
        return {target for event in self.events for target in event.assignments}


def find_timing(
    network: Network, expand: Callable[[Formula], Formula], changed: set[str], laws: Iterable[Formula]
) -> Timing:
    """`changed` holds the species that reactions change, and `laws` all else that must be known."""
    rate_rules = {name: expand(rule) for name, rule in network._rate_rules.items()}
    events = [event.mapped(expand) for event in network._events]
    needed = {name for name, species in network.species.items() if not species.boundary} | set(network._compartments)
    needed |= set(rate_rules) | _names(*laws, *rate_rules.values())
    while more := _names(*(x for event in _relevant(events, needed) for x in event.formulas)) - needed:
        needed |= more
    events = _relevant(events, needed)
    sources = [*rate_rules.items(), *(pair for event in events for pair in event.assignments.items())]
    noisy = set(changed)
    while more := {target for target, formula in sources if not noisy.isdisjoint(names_in(formula))} - noisy:
        noisy |= more
    return Timing(rate_rules, events, frozenset(noisy))


def _names(*formulas: Formula) -> set[str]:
    return {name for formula in formulas for name in names_in(formula)}


def _relevant(events: list[Event], needed: set[str]) -> list[Event]:
    kept = (replace(e, assignments={x: value for x, value in e.assignments.items() if x in needed}) for e in events)
    return [event for event in kept if event.assignments]


def event_faults(timing: Timing, network: Network, state: set[str]) -> Iterator[str]:
    for event in timing.events:
        for what, formula in (("trigger", event.trigger), ("delay", event.delay), ("priority", event.priority)):
            if waited := sorted(timing.noisy.intersection(names_in(formula))):
                how = "waits for" if what == "trigger" else f"has a {what} that depends on"
                yield f"event {event.name} {how} {waited[0]}, which fluctuates, and that is not supported"
        for target, value in event.assignments.items():
            if target in network.rules or not (target in network.species or target in network.parameters):
                fault = "has a rule" if target in network.rules else "is unknown"
                yield f"event {event.name} sets {target}, which {fault}"
            elif target not in state and (source := sorted(timing.noisy.intersection(names_in(value)))):
                yield f"event {event.name} sets the parameter {target} from {source[0]}, which fluctuates"
            elif not is_affine(value, timing.noisy):
                yield f"event {event.name} gives {target} a value that is not linear in the species"


def timed_causes(timing: Timing, laws: dict[str, Formula]) -> list[str]:
    """Why there are no stationary quantities, if there are none."""
    causes = [f"event {event.name} changes {', '.join(event.assignments)}" for event in timing.events]
    causes += [
        f"the law of reaction {name} depends on time" for name, law in laws.items() if TIME.name in names_in(law)
    ]
    return causes + [
        f"the rate rule for {x} depends on time" for x, f in timing.rate_rules.items() if TIME.name in names_in(f)
    ]


def with_copies(events: list[Event], noisy: frozenset[str]) -> tuple[list[Event], list[str]]:
    """A fluctuating value that is taken at the trigger, and may change before it is assigned, waits in a variable of
    its own. Returns the events, and those variables."""
    done, copies = [], list[str]()
    for event in events:
        others = {target for other in events if other is not event for target in other.assignments}
        waiting = {
            target: f"{event.name}'s value for {target}"
            for target, value in event.assignments.items()
            if event.uses_trigger_values
            and not noisy.isdisjoint(names_in(value))
            and (event.delay != 0 or not others.isdisjoint(names_in(value)))
        }
        copied = {copy: event.assignments[target] for target, copy in waiting.items()}
        assignments = event.assignments | {target: sympy.Symbol(copy) for target, copy in waiting.items()}
        done.append(replace(event, assignments=assignments, copies=copied))
        copies += copied
    return done, copies
