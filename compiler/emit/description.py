"""What a compiled model tells people and the runtime about itself, as plain data."""

import math
from dataclasses import asdict
from typing import Any

import sympy

from ..kinetics.process import Process
from ..network.formulas import Formula, names_in, value_of
from ..plan.course import CoursePlan
from ..plan.kernels import Plan


def describe_process(process: Process) -> dict[str, Any]:
    return {
        "name": process.name,
        "size": process.size,
        "size_origin": process.size_origin,
        "state": process.species,
        "independent": process.independent,
        "outputs": [
            {
                "name": output.name,
                "is_rule": output.is_rule,
                "is_countable": output.volume is not None,
                "is_amount": output.volume == 1,
                "is_steady": output.is_steady,
                "is_tied": bool(output.weights),
            }
            for output in process.outputs
        ],
        "not_outputs": process.not_outputs,
        "parameters": [
            {
                "name": p.name,
                "kind": p.kind,
                "value": p.value,
                "formula": str(p.formula) if p.is_derived else None,
                "is_fixed": p.is_fixed,
            }
            for p in process.parameters
        ],
        "laws": [_law_text(process, law) for law in process.laws],
        "channels": [
            {"name": c.name, "equation": c.equation, "propensity": c.propensity.describe()} for c in process.channels
        ],
        "depends_on": _dependencies(process),
        "units": process.units,
        "labels": process.labels,
        "remarks": process.remarks,
        "bursts": process.bursts,
        "timed": process.timed_causes,
    }


def describe_plan(plan: Plan) -> dict[str, Any]:
    return describe_process(plan.process) | {
        "order": plan.options.order,
        "points": plan.options.points,
        "method": "rational" if plan.rational else "eigen",
        "propensities": plan.options.propensities,
        "reversible": plan.options.reversible,
        "is_linear": plan.laws.is_linear,
        "has_closed_form": plan.closed_form is not None,
        "cost": asdict(plan.cost),
        "derivatives": sorted({(derivative.part, derivative.degree) for derivative in plan.derivatives}),
    }


def describe_course(course: CoursePlan) -> dict[str, Any]:
    process = course.whole.process
    own = {
        "state": process.species,
        "is_linear": course.whole.laws.is_linear,
        "step_work": course.step_work,
        "channels": [channel.name for channel in process.channels],
        "events": [event.name for event in process.events],
        "moves": sum(channel.is_noisy + len(channel.bursts) for channel in process.channels),
    }
    return describe_plan(course.stationary) | {"course": own}


def _dependencies(process: Process) -> list[list[int]]:
    """For each output, the outputs that it is made of, or on which the laws that change it depend."""
    place = {output.name: k for k, output in enumerate(process.outputs)}
    needs = [{place[process.species[i]] for i in output.weights} for output in process.outputs]
    for channel in process.channels:
        mentioned = set(process.species).intersection(names_in(channel.propensity.law))
        for i in channel.change:
            needs[place[process.species[i]]].update(map(place.__getitem__, mentioned))
    return list(map(sorted, needs))


def _law_text(process: Process, law: dict[int, Formula]) -> str:
    volumes = {process.volumes[i] for i in law}
    total = sympy.Add(
        *(
            w * sympy.Symbol(process.species[i]) * (process.volumes[i] if len(volumes) > 1 else 1)
            for i, w in law.items()
        )
    )
    total = -total if total.could_extract_minus_sign() else total
    value = value_of(total, process.values)
    return f"{total} = {value:.6g}" if math.isfinite(value) else str(total)
