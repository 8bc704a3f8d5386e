"""The C of the tangents, which follows that of the networks in one file."""

from typing import Any

from ..plan.course import CoursePlan
from ..plan.graph import Node
from ..plan.kernels import Plan
from ..plan.tangents import Tangents
from .course import PREFIX
from .printer import Code, Constants, PackPrinter, assignments
from .routines import derivative_pieces
from .tables import Descriptor, values_read
from .workspace import gradient_workspace_bytes


def gradient_context(plan: Plan, course: CoursePlan | None) -> dict[str, Any]:
    """What gradient.c.j2 lays out."""
    networks = [_tangent_laws(plan, "", None), *([_tangent_laws(course.whole, PREFIX, course)] if course else [])]
    shared, each = gradient_workspace_bytes(plan, course, [own["laws"].fields["constants"] for own in networks])
    return {"networks": networks, "shared_bytes": shared, "bytes_each": each}


def _tangent_laws(plan: Plan, prefix: str, course: CoursePlan | None) -> dict[str, Any]:
    tangents, constants, laws = Tangents(plan), Constants(), Descriptor(f"{prefix}tangent_")
    for name, nodes in _tangents_read(plan, tangents).items():
        laws.table(f"{name}_at", map(constants.place, nodes))
    printer, arguments = PackPrinter(constants=constants), ("c", "x", "dx")
    code: dict[str, Code | list[Code]] = {
        "drift": printer.statements(assignments("df[{}]", tangents.drift()), arguments),
        "derivatives": [
            printer.statements(piece, (*arguments, "d")) for piece in derivative_pieces(plan, tangents.derivatives())
        ],
    }
    if course:
        code["events"] = printer.statements(assignments("out[{}]", tangents.events(course)), (*arguments, "out"))
    code["constants"] = PackPrinter().statements(constants.statements(), ("parameter", "direction"))
    laws.fields["constants"] = len(constants)
    return {"p": prefix, "laws": laws, "code": code}


def _tangents_read(plan: Plan, tangents: Tangents) -> dict[str, list[Node]]:
    values, jumps = values_read(plan), tangents.jumps()
    weighted = (i for output in plan.process.outputs for i in output.weights)
    read = {name: list(map(tangents, values[name])) for name in ("parameter", "output_offset", "output_volume")}
    read["log_volume"] = tangents.log_volumes
    read["initial"] = [tangents.of_amount(value, species=i) for i, value in enumerate(values["initial"])]
    read["output_weight"] = [
        tangents.of_amount(w, (i,)) for w, i in zip(values["output_weight"], weighted, strict=True)
    ]
    if any(jump.number != 0 for jump in jumps):
        fixed = plan.laws.fixed_changes()
        counts = [tangents(count) for event in plan.events for count in fixed[event.channel].values()]
        read |= {"jump": jumps, "stoichiometry": counts}
    return read
