"""The C that ties a network to the engine's likelihood."""

from typing import Any

from ..kinetics.readout import Readout
from ..plan.course import CoursePlan
from ..plan.kernels import Plan
from .engine import pasted
from .tables import Descriptor


def likelihood_context(plan: Plan, course: CoursePlan | None, readout: Readout) -> dict[str, Any]:
    """What likelihood.c.j2 lays out."""
    place = {parameter.name: k for k, parameter in enumerate(plan.laws.free)}
    outputs, table = [output.name for output in plan.process.outputs], Descriptor("readout_")
    table.fields |= {
        "channels": len(readout.offset),
        "outputs": len(readout.outputs),
        "baselines": sum(name is not None for name in readout.baseline),
        "size": place[readout.size],
    }
    table.table("output", map(outputs.index, readout.outputs))
    for field in ("weight", "offset", "noise", "baseline"):
        table.table(field, (-1 if name is None else place[name] for name in getattr(readout, field)))
    if course:
        table.fields |= {"add_in_time": "add_timed", "course": "&tangent_course"}
        table.fields["timed_species"] = len(course.whole.process.species)
    return {"readout": table, "study": pasted("likelihood/study.h")}
