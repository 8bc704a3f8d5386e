"""The C of a time course, which follows the stationary network's own in one file."""

import itertools
from typing import Any

from ..plan.course import CoursePlan
from ..plan.graph import Node
from .printer import Code, Constants, Printer, Statement, assignments
from .ranges import RangePrinter
from .routines import function_fields, print_routines
from .simulator import events_per_time
from .tables import Descriptor, describe_network
from .workspace import course_workspace_bytes

PREFIX = "timed_"
_WORK = 3e11  # operations that a course may spend before it gives up
_FEWEST_STEPS, _MOST_STEPS = 5000, 1_000_000


def course_context(course: CoursePlan) -> dict[str, Any]:
    """What course.c.j2 lays out."""
    plan, constants = course.whole, Constants()
    network, reactions = describe_network(plan, constants, PREFIX), _reactions(course, constants)
    own = _clock_routines(course, constants) | {"propensities": _propensities(course, constants)}
    code = print_routines(plan, constants)
    tensors, known = plan.expansion.program.number, course.stationary.expansion.program.number
    numbers = {(tensor.rank, tensor.order): number for tensor, number in known.items() if not tensor.legs}
    model = Descriptor("model_")
    model.table("tensor_order", (tensor.order for tensor in tensors))
    model.table("stationary_tensor", (numbers.get((tensor.rank, tensor.order), -1) for tensor in tensors))
    model.fields["most_steps"] = int(min(_MOST_STEPS, max(_FEWEST_STEPS, _WORK / course.step_work)))
    return {
        "network": {
            "p": PREFIX,
            "fields": network.fields | {"constants": len(constants)} | function_fields(code, PREFIX),
            "tables": network.tables,
            "program": plan.expansion.program,
            "goals": plan.expansion.goals,
            "code": code,
            "rational": {},
        },
        "code": own,
        "timetable": _timetable(course),
        "reactions": reactions,
        "model": model,
        "events": [event.source.name for event in course.events],
        "channels": [channel.name for channel in plan.process.channels],
        "workspace_bytes": course_workspace_bytes(course, len(constants)),
    }


def _timetable(course: CoursePlan) -> Descriptor:
    events, process, table = course.events, course.whole.process, Descriptor("timetable_")
    every = course.assignments
    follows = course.whole.laws.holder.follow_state()
    table.fields |= {"held": len(follows), "inputs": len(course.inputs), "events": len(events)}
    table.fields |= {"assignments": len(every), "follows_state": int(any(follows))}
    table.table("held_follows_state", follows)
    table.table("is_quiet", (name not in process.noisy for name in process.species))
    table.table("starts_true", (event.source.starts_true for event in events))
    table.table("is_persistent", (event.source.is_persistent for event in events))
    numbers = itertools.count()
    pairs = [[[next(numbers) for _ in own] for own in (event.on_trigger, event.on_execution)] for event in events]
    table.lists("on_trigger", (first for first, _ in pairs))
    table.lists("on_execution", (second for _, second in pairs))
    table.table("target", (own.target for own in every))
    table.table("is_kept", (own.is_kept for own in every))
    table.lists("slope_species", (own.slopes for own in every))
    return table


def _clock_routines(course: CoursePlan, constants: Constants) -> dict[str, Code]:
    ranges, held = RangePrinter(constants=constants), course.whole.laws.holder.held
    every = course.assignments
    facts = [fact for event in course.events for fact in event.facts]
    facts += [own.value for own in every] + [slope for own in every for slope in own.slopes.values()]
    return {
        "held": ranges.statements([Statement(f"{place.value} = {{}};", node) for node, place in held.items()], "cx"),
        "inputs": ranges.statements(assignments("input[{}]", course.inputs), ("c", "x", "input")),
        "events": Printer(constants=constants).statements(assignments("out[{}]", facts), ("c", "x", "out")),
    }


def _reactions(course: CoursePlan, constants: Constants) -> Descriptor:
    laws, table = course.whole.laws, Descriptor("reaction_")
    channels, changes = laws.process.channels, laws.fixed_changes()
    bursts = [(r, burst) for r, channel in enumerate(channels) for burst in channel.bursts]
    noisy = sum(channel.is_noisy for channel in channels)
    table.fields |= {"reactions": noisy, "rules": len(channels) - noisy, "bursts": len(bursts)}
    table.lists("changes", changes)
    table.lists("burst_species", (burst.direction for _, burst in bursts))
    table.table("change_at", (constants.place(count) for change in changes for count in change.values()))
    table.table("burst_count", (count for _, burst in bursts for count in burst.direction.values()))
    table.table("burst_reaction", (r for r, _ in bursts))
    table.table("burst_dispersion", (burst.dispersion for _, burst in bursts))
    table.table("burst_mean_at", (constants.place(laws.lower(burst.mean)) for _, burst in bursts))
    return table


def _propensities(course: CoursePlan, constants: Constants) -> Code:
    laws = course.whole.laws
    size, counts = laws.graph.input("size"), [laws.graph.input(f"n[{i}]", i) for i in range(len(laws.state))]
    values: list[Node] = [
        events_per_time(laws, channel, laws.lower, counts, size)
        if channel.is_noisy
        else course.whole.drift[min(channel.change)]
        for channel in laws.process.channels
    ]
    return Printer(constants=constants).statements(assignments("a[{}]", values), ("c", "size", "x", "n", "a"))
