"""A model's header and source."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..kinetics.outputs import Output
from ..kinetics.process import Parameter, Process
from ..kinetics.readout import Readout
from ..plan.course import CoursePlan
from ..plan.kernels import Plan
from .course import course_context
from .engine import engine_for
from .gradient import gradient_context
from .likelihood import likelihood_context
from .printer import Constants
from .routines import function_fields, print_routines
from .tables import describe_network
from .text import number, render
from .workspace import workspace_bytes


class Status(NamedTuple):
    name: str
    message: str


# Programs hold these numbers: add to the end, and never reorder.
STATUSES = (
    Status("OK", "success"),
    Status("BAD_REQUEST", "the request, its grid or a pointer is invalid"),
    Status("BAD_PARAMETER", "a parameter is not finite"),
    Status("BAD_SIZE", "the size is not positive and finite"),
    Status("BAD_VOLUME", "a volume is not positive"),
    Status("BAD_INITIAL_VALUE", "an initial value is negative"),
    Status("BAD_STOICHIOMETRY", "a stoichiometry is not a whole number, or a burst's mean is negative"),
    Status("UNSTABLE", "the steady state is not stable"),
    Status("OSCILLATING", "the rate equations settle on a cycle, not on a stable steady state"),
    Status("UNBOUNDED", "a species grows without bound"),
    Status("NO_STEADY_STATE", "the rate equations reach no stable steady state"),
    Status("NEGATIVE_AMOUNT", "the rate equations drive a species below zero"),
    Status("NEGATIVE_RATE", "a rate is negative at the steady state"),
    Status("UNDEFINED_RATE", "a rate is infinite or undefined"),
    Status("NOT_SMOOTH", "a rate law has no derivative at the steady state"),
    Status("NOT_FINITE", "a number overflowed"),
    Status("TOO_LONG", "the time lag spans too many periods of a weakly damped oscillation"),
    Status("CANCELLED", "the batch was cancelled"),
    Status("NEUTRAL", "the steady state is neutral: nothing pulls a fluctuation back"),
    Status("UNDECIDED", "the search could not tell where the rate equations go"),
    Status("TIMED", "the model has timed inputs, so it has a time course and no stationary quantities"),
    Status("TOO_MANY_STEPS", "the time course took too many steps"),
    Status("BAD_EVENT", "an event has a bad delay or value, or is triggered too often"),
    Status("NO_DERIVATIVE", "the result has a kink, a jump or an infinite slope along a parameter"),
    Status("WHOLE_NUMBER", "a gradient was asked for along a stoichiometry, which is a whole number"),
    Status("MOVING_SWITCH", "a parameter moves a switch across a time that was asked for, or past another switch"),
    Status("NOT_POSITIVE", "in a likelihood, the covariance of the observations is not positive definite"),
    Status("BAD_READOUT", "in a likelihood, a coefficient is not finite or a standard deviation is negative"),
)
QUANTITIES = (
    "EIGENVALUES",
    "MEAN",
    "COVARIANCE",
    "SPECTRUM",
    "CROSS_SPECTRUM",
    "CORRELATION",
    "CUMULANT",
    "POLYSPECTRUM",
    "VARIANCE",
)
_NOTES = (
    "NOTE_EXTINCT",
    "NOTE_BREAKDOWN",
    "NOTE_ROUNDING",
    "NOTE_NET_RATE",
    "NOTE_UNSTEADY",
    "NOTE_THRESHOLD",
    "NOTE_NEGATIVE",
)


def emit_model(
    plan: Plan, course: CoursePlan | None = None, *, has_gradients: bool = False, readout: Readout | None = None
) -> tuple[str, str]:
    """The header and the source."""
    process, constants = plan.process, Constants()
    descriptor, code = describe_network(plan, constants), print_routines(plan, constants)
    names = [o.name for o in process.outputs] + [p.name for p in plan.laws.free] + [c.name for c in process.channels]
    context = {
        "title": process.name,
        "size": process.size,
        "order": plan.options.order,
        "points": plan.options.points,
        "state": process.species,
        "outputs": _constants((output.name, _output_note(process, output), "") for output in process.outputs),
        "parameters": _constants((p.name, _parameter_note(process, p), _default(p)) for p in plan.laws.free),
        "channels": [
            {"name": c.name, "equation": c.equation, "propensity": c.propensity.describe()} for c in process.channels
        ],
        "name_width": max(len(name.encode()) for name in names) + 1,
        "statuses": STATUSES,
        "quantities": QUANTITIES,
        "shared_names": {"statuses": [status.name for status in STATUSES], "notes": _NOTES, "quantities": QUANTITIES},
        "fields": descriptor.fields | {"constants": len(constants)} | function_fields(code),
        "tables": descriptor.tables,
        "rational": _rational_fields(plan),
        "workspace_bytes": workspace_bytes(plan, len(constants)),
        "program": plan.expansion.program,
        "goals": plan.expansion.goals,
        "code": code,
        "p": "",
        "course": course and course_context(course),
        "gradient": has_gradients and gradient_context(plan, course),
        "likelihood": readout and likelihood_context(plan, course, readout),
    }
    own = render("own.c.j2", **context)
    needs = {
        "course/cell.h": course,
        "gradient/slopes.h": has_gradients,
        "gradient/drifting.h": course and has_gradients,
        "likelihood/likelihood.h": readout,
        "likelihood/timed.h": course and readout,
    }
    engine = engine_for(
        "interface/engine.h", "base/bursts.h", *(header for header, is_needed in needs.items() if is_needed)
    )
    return render("model.h.j2", **context), render("model.c.j2", **context, own=own, engine=engine)


def _rational_fields(plan: Plan) -> dict[str, object]:
    if plan.rational is None:
        return {}
    return {
        "linear": plan.rational.linear_count,
        "top": plan.rational.top_count,
        "coefficients": len(plan.rational.coefficients),
        "load": "rational_coefficients",
        "covariance": "NULL" if plan.process.laws else "rational_noise",
        "evaluate": "rational_values",
    }


def _constants(items: Iterable[tuple[str, str, str]]) -> list[dict[str, str]]:
    """Names reach C only behind a prefix, in the header's enums, and reduced to letters, digits and _."""
    entries: dict[str, dict[str, str]] = {}
    for name, note, default in items:
        constant = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while constant in entries:
            constant += "_"
        entries[constant] = {"name": name, "constant": constant, "note": note, "default": default}
    return list(entries.values())


def _labelled(process: Process, name: str, note: str) -> str:
    return f'"{process.labels[name]}": {note}' if name in process.labels else note


def _output_note(process: Process, output: Output) -> str:
    quantity = "amount" if output.volume == 1 else "no count of molecules" if output.volume is None else "concentration"
    quantity += "" if output.is_steady else "; it has no steady state, and gives NaN"
    return _labelled(process, output.name, f"a rule; {quantity}" if output.is_rule else quantity)


def _parameter_note(process: Process, parameter: Parameter) -> str:
    formula = f", from {parameter.formula}" if parameter.is_derived else ""
    return _labelled(process, parameter.name, f"{parameter.kind}, {parameter.value!r}{formula}")


def _default(parameter: Parameter) -> str:
    return "FROM_FORMULA" if parameter.is_derived else number(parameter.value)
