"""A model's header and source."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import cffi

from ..kinetics.outputs import Output
from ..kinetics.process import Parameter, Process
from ..plan.closed_form import WELL_DAMPED
from ..plan.kernels import Plan
from . import tables
from .routines import print_routines
from .text import number, numerics, render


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
    Status("BAD_STOICHIOMETRY", "a stoichiometry is not a whole number"),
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
)
_NOTES = ("NOTE_EXTINCT", "NOTE_BREAKDOWN", "NOTE_ROUNDING", "NOTE_NET_RATE", "NOTE_UNSTEADY", "NOTE_THRESHOLD")

# In the order in which they build on each other.
_NUMERICS = (
    "dense.c",
    "schur.c",
    "conservation.c",
    "stability.c",
    "newton.c",
    "rosenbrock.c",
    "trajectory.c",
    "laps.c",
    "ages.c",
    "search.c",
    "basis.c",
    "kronecker.c",
    "program.c",
    "radau.c",
    "evolution.c",
    "first_order.c",
    "fractions.c",
    "results.c",
    "rational.c",
    "quantities.c",
    "caveats.c",
    "requests.c",
    "sets.c",
    "blocks.c",
    "batch.c",
)
_WORKSPACE_SLACK = 256  # for alignment, and for platforms that pad differently


def emit_model(plan: Plan) -> tuple[str, str]:
    """The header and the source."""
    process, (code, constants) = plan.process, print_routines(plan)
    dimensions = tables.dimensions(plan, constants)
    names = [o.name for o in process.outputs] + [p.name for p in plan.laws.free] + [c.name for c in process.channels]
    is_needed = {"rational.c": bool(plan.rational), "fractions.c": not plan.rational, "blocks.c": plan.runs_in_blocks}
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
        "well_damped": WELL_DAMPED,
        "statuses": STATUSES,
        "quantities": QUANTITIES,
        "aliases": ([status.name for status in STATUSES], _NOTES, QUANTITIES),
        "dimensions": {dimension.name: dimension.value for dimension in dimensions},
        "meanings": {dimension.name: dimension.meaning for dimension in dimensions},
        "workspace_bytes": _workspace_bytes(dimensions),
        "tables": tables.tables(plan),
        "derivative_rows": tables.derivative_rows(plan),
        "program": plan.expansion.program,
        "steps": plan.expansion.steps,
        "goals": plan.expansion.goals,
        "code": code,
        "numerics_files": [name for name in _NUMERICS if is_needed.get(name, True)],
    }
    return render("model.h.j2", **context), render("model.c.j2", **context)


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


def _workspace_bytes(dimensions: list[tables.Dimension]) -> int:
    ffi = cffi.FFI()
    defines = "".join(f"#define {dimension.name} {dimension.value}\n" for dimension in dimensions)
    ffi.cdef(defines + "typedef struct { double room[4]; } Diagnosis;\n" + numerics("types.h"))
    return ffi.sizeof("State") + _WORKSPACE_SLACK
