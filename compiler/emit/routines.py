"""The straight-line functions of a model's C."""

from collections.abc import Iterator

from ..plan.graph import Node, operation_count
from ..plan.kernels import Plan
from .printer import Code, Printer, assignments

_PIECE_OPERATIONS = 1500  # compilers take more than linear time on one long function


def print_routines(plan: Plan) -> tuple[dict[str, Code | list[Code]], int]:
    """The functions by the names that the template knows, and the number of constants that they share."""
    laws = plan.laws
    constants: dict[Node, int] = {}
    hoisting, plain, in_lanes = Printer(constants=constants), Printer(), Printer("b->{}[l]")
    drift = assignments("f[{}]", plan.drift)
    switches = [value for switch in laws.switches for value in (switch.gap, *switch.slopes.values())]
    code: dict[str, Code | list[Code]] = {
        "rates": hoisting.statements(assignments("rate[{}]", laws.rates), "cx"),
        "drift": hoisting.statements(drift, "cx"),
        "linearise": hoisting.statements(
            drift + assignments("jacobian[{}]", plan.jacobian.values()), ("c", "x", "jacobian")
        ),
        "derivatives": [hoisting.statements(piece, "cx") for piece in _derivative_pieces(plan)],
        "switches": hoisting.statements(assignments("out[{}]", switches), ("c", "x", "out")),
    }
    code["constants"] = Printer("s->{}").statements([*assignments("s->constant[{}]", constants), *_structure(plan)])
    if plan.sparse:
        code["factor"] = plain.statements(assignments("lu[{}]", plan.sparse.factors), ["jacobian"])
        code["substitute"] = plain.statements(assignments("y[{}]", plan.sparse.solution))
    if plan.closed_form:
        code["closed_form"] = in_lanes.statements([
            *assignments("b->x[{}][l]", plan.closed_form.state),
            *assignments("b->volume[{}][l]", laws.volumes),
            ("b->is_root[l] = ({}) ? 1.0 : 0.0;", plan.closed_form.is_root),
        ])  # fmt: skip
    if plan.rational:
        code["coefficients"] = in_lanes.statements([
            *assignments("b->coefficient[{}][l]", plan.rational.coefficients),
            ("b->time_scale[l] = {};", plan.rational.time_scale),
            ("b->is_trusted[l] = ({}) ? 1.0 : 0.0;", plan.rational.is_trusted),
            ("b->is_well_damped[l] = ({}) ? 1.0 : 0.0;", plan.rational.is_well_damped),
        ])  # fmt: skip
        code["quotient"] = plain.statements(
            [(f"q->{name} = {{}};", node) for name, node in plan.rational.quotient.items()], "kz"
        )
    if plan.rational and plan.runs_in_blocks:
        code["covariance"] = in_lanes.statements([
            *assignments("b->covariance[{}][l]", plan.rational.covariance),
            ("b->is_trusted[l] = ({}) ? 1.0 : 0.0;", plan.rational.is_stable),
            ("b->is_well_damped[l] = ({}) ? 1.0 : 0.0;", plan.rational.is_well_damped),
        ])  # fmt: skip
    return code, len(constants)


def _derivative_pieces(plan: Plan) -> Iterator[list[tuple[str, Node]]]:
    """A channel's derivatives share the most work, so they stay together."""
    by_channel: list[list[tuple[str, Node]]] = [[] for _ in plan.process.channels]
    for e, derivative in enumerate(plan.derivatives):
        by_channel[derivative.channel].append((f"d[{e}] = {{}};", derivative.value))
    piece: list[tuple[str, Node]] = []
    operations = 0
    for own in by_channel:
        if operations > _PIECE_OPERATIONS:
            yield piece
            piece, operations = [], 0
        piece += own
        operations += len(own) + operation_count(node for _, node in own)
    yield piece


def _structure(plan: Plan) -> Iterator[tuple[str, Node]]:
    """The values that go with the tables of tables.py."""
    laws, process = plan.laws, plan.process
    outputs = process.outputs
    arrays = {
        "initial": [laws.parameters[name] for name in process.species],
        "volume": laws.volumes,
        "jump": [jump for channel in laws.jumps for jump in channel.values()],
        "law_weight": [laws.lower(weight) for law in process.laws for weight in law.values()],
        "output_weight": [laws.lower(weight) for output in outputs for weight in output.weights.values()],
        "output_offset": [laws.at_start(output.offset) for output in outputs],
        "output_volume": [
            laws.graph.number(0) if output.volume is None else laws.lower(output.volume) for output in outputs
        ],
    }
    counts = [count for change in laws.changes for count in change.values()]
    if any(count.number is None for count in counts):
        arrays["stoichiometry"] = counts
    for name, nodes in arrays.items():
        yield from assignments(f"s->{name}[{{}}]", nodes)
    for k, parameter in enumerate(laws.free):
        if parameter.is_derived:
            yield f"s->parameter[{k}] = {{}};", laws.parameters[parameter.name]
