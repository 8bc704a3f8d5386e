"""An upper bound on what the engine takes from a workspace. The tests hold it to that at every allocation."""

from ..plan.course import CoursePlan
from ..plan.kernels import Plan
from ..plan.program_tables import SCRATCH_BUFFERS
from .radau import STAGES

_PACK = 8  # doubles in the widest
_PACKED_SPECIES = 32  # the most for which the linear noise approximation runs in packs
_PACKED_SLOPES = 12  # and its gradient, as gradient/packed_slopes.h has it
_TOGETHER = 8192  # entries of the largest tensor whose tangents share a solve
_RECORD = 1100  # doubles, for the rows that are written at once
_WAITING_EVENTS = 256
_OVERHEAD = 20_000  # bytes, for the engine's own structures and for aligning each array


def workspace_bytes(plan: Plan, constants: int) -> int:
    species, channels, program = len(plan.process.species), len(plan.events), plan.expansion.program
    has_loop = plan.options.order > 0 and not plan.laws.is_linear
    search = len(plan.laws.free) + 70 * species + 3 * channels + 4 * len(plan.jacobian) + 3 * plan.elimination.entries
    packed_noise = 9 * species**2 * (species <= _PACKED_SPECIES)
    rational = 2 * len(plan.rational.coefficients) + 2 * species**2 if plan.rational else 0
    packs = 2 * constants + search + packed_noise + rational
    fixed_point = len(plan.derivatives) + sum(1 + len(switch.slopes) for switch in plan.laws.switches) + 26 * species**2
    expansion = program.values_length + SCRATCH_BUFFERS * program.scratch_length + len(program.tensors)
    slopes = sum((derivative.part, derivative.degree) == (0, 1) for derivative in plan.derivatives)
    kernel = 16 * channels + 200 * species + has_loop * (48 * species + channels + 2 * slopes + 128) * (species + 3)
    jumps = sum(len(event.jump) for event in plan.events)
    return 8 * (_PACK * packs + constants + len(plan.laws.free) + jumps + fixed_point + expansion + kernel) + _OVERHEAD


def course_workspace_bytes(course: CoursePlan, constants: int) -> int:
    """Beyond the stationary network's."""
    plan, program = course.whole, course.whole.expansion.program
    species, state = len(plan.process.species), len(plan.process.species) + 1 + len(plan.laws.holder.held)
    assigned = [len(event.on_trigger) + len(event.on_execution) for event in course.events]
    events = (len(assigned) + _WAITING_EVENTS) * (2 + max(assigned)) + sum(assigned) * (4 + species) if assigned else 0
    clock = 4 * state + 4 * len(course.inputs) + events + sum(len(event.jump) + 6 for event in plan.events)
    packs = 2 * constants + len(plan.laws.free) + 2 * state + 2 * len(plan.jacobian) + species
    stages = (STAGES + 1) * (program.values_length + len(plan.derivatives) + state)
    unknown = (1 + 3 * STAGES + 3 * 2 * STAGES) * program.scratch_length
    matrices = 20 * species**2 + 60 * species + 2 * sum(1 + len(s.slopes) for s in plan.laws.switches)
    return (
        8 * (_PACK * packs + constants + len(plan.laws.free) + clock + stages + unknown + matrices + _RECORD)
        + _OVERHEAD
    )


def gradient_workspace_bytes(plan: Plan, course: CoursePlan | None, constants: list[int]) -> tuple[int, int]:
    """Beyond that of the values: what all directions share, and what each one adds. `constants` are the tangents'."""
    program, species = plan.expansion.program, len(plan.process.species)
    widest = max(
        [program.scratch_length, *(16 * species**t.rank for t in program.number if species**t.rank <= _TOGETHER)]
    )
    static = [species**tensor.rank for tensor in program.number if tensor.rank < plan.options.order + 2]
    inputs = len(plan.derivatives) + sum(static)
    shared = _PACK * (constants[0] + 2 * len(plan.laws.free) + len(plan.derivatives) + 6 * species) + 12 * species**2
    shared += program.values_length + (SCRATCH_BUFFERS + 1) * widest + 9 * inputs + 200 * species
    each = constants[0] + program.values_length + 2 * inputs + _direction_length(plan)
    if species <= _PACKED_SLOPES:
        pairs = species * (species + 1) // 2
        shared += _PACK * (pairs**2 + 2 * species**2 + len(plan.process.outputs))
        each += _PACK * (constants[0] + pairs + species)
    if course:
        whole, program = course.whole, course.whole.expansion.program
        species, state = len(whole.process.species), len(whole.process.species) + 1 + len(whole.laws.holder.held)
        assigned = [len(event.on_trigger) + len(event.on_execution) for event in course.events]
        facts = 2 * state + 3 * len(assigned) + sum(assigned) * (1 + species)
        shared += _PACK * (constants[1] + len(whole.laws.free) + len(whole.derivatives) + 8 * state + 2 * facts)
        shared += program.values_length + (2 + 9 * STAGES) * program.scratch_length + 3 * species**2 + 100 * species
        each += _PACK * (constants[1] + len(whole.laws.free)) + _direction_length(whole) + 40 * STAGES
        each += (STAGES + 1) * (program.values_length + len(whole.derivatives) + state) + len(program.tensors)
        each += (len(assigned) + _WAITING_EVENTS) * (1 + max(assigned)) if assigned else 0
    return 8 * shared + _OVERHEAD, 8 * each


def _direction_length(plan: Plan) -> int:
    process = plan.process
    jumps = sum(len(event.jump) for event in plan.events)
    return jumps + (1 + plan.options.points) * len(process.species) + len(process.outputs) + 100
