"""The straight-line functions of a model's C."""

from collections.abc import Iterator

from ..plan.graph import Node, operation_count
from ..plan.kernels import Plan
from ..plan.rational import RationalKernel
from .printer import Code, Constants, PackPrinter, Printer, Statement, assignments

_PIECE_OPERATIONS = 1500  # compilers take more than linear time on one long function
# For each routine that a network may have, the field that points to it, and its name in the template.
_FUNCTIONS = {
    "constants": ("load_constants", "load_constants"),
    "rates": ("rates", "channel_rates"),
    "drift": ("drift", "rate_equations"),
    "linearise": ("linearise", "linearise"),
    "derivatives": ("differentiate", "differentiate"),
    "switches": ("measure_switches", "measure_switches"),
    "factor": ("elimination.factor", "factor_step"),
    "substitute": ("elimination.solve", "solve_step"),
    "closed_form": ("closed_form", "closed_form"),
    "coefficients": ("rational", "&rational_kernel"),
}


def print_routines(plan: Plan, constants: Constants) -> dict[str, Code | list[Code]]:
    """The functions by the names that the template knows. Nothing may join the constants after this."""
    laws, packs, scalars = plan.laws, PackPrinter(constants=constants), Printer(constants=constants)
    drift = assignments("f[{}]", plan.drift)
    rates = [
        *assignments("rate[{}]", (laws.rates[event.channel] * event.share for event in plan.events)),
        Statement("return {};", laws.are_plain(), is_condition=True),
    ]
    code: dict[str, Code | list[Code]] = {
        "rates": packs.statements(rates, ("c", "x", "rate")),
        "drift": packs.statements(drift, "cx"),
        "linearise": packs.statements(
            drift + assignments("jacobian[{}]", plan.jacobian.values()), ("c", "x", "jacobian")
        ),
        "derivatives": [
            scalars.statements(piece, "cxd") for piece in derivative_pieces(plan, [d.value for d in plan.derivatives])
        ],
    }
    if laws.switches:
        gaps = [value for switch in laws.switches for value in (switch.gap, *switch.slopes.values())]
        code["switches"] = scalars.statements(assignments("gap[{}]", gaps), "cx")
    if plan.sparse:
        code["factor"] = PackPrinter().statements(assignments("lu[{}]", plan.sparse.factors), ["jacobian"])
        code["substitute"] = PackPrinter().statements(assignments("y[{}]", plan.sparse.solution))
    if plan.closed_form:
        verdict = Statement("return {};", plan.closed_form.is_root, is_condition=True)
        code["closed_form"] = PackPrinter().statements(
            [*assignments("x[{}]", plan.closed_form.state), verdict], ["parameter"]
        )
    if plan.rational:
        code |= _rational_routines(plan.rational, constants, has_laws=bool(plan.process.laws))
    return code | {"constants": PackPrinter().statements(constants.statements(), ["parameter"])}


def function_fields(code: dict[str, Code | list[Code]], prefix: str = "") -> dict[str, object]:
    return {field: prefix + function for name, (field, function) in _FUNCTIONS.items() if name in code}


def _rational_routines(kernel: RationalKernel, constants: Constants, *, has_laws: bool) -> dict[str, Code]:
    printer = PackPrinter("in->{}", constants)
    damping = Statement("verdict->is_well_damped = {};", kernel.is_well_damped, is_condition=True)
    verdict = [
        Statement("verdict->time_scale = {};", kernel.time_scale),
        Statement("verdict->is_trusted = {};", kernel.is_trusted, is_condition=True),
        damping,
    ]
    quotient = [Statement(f"const Pack {name} = {{}};", node) for name, node in kernel.quotient.items()]
    inputs = ["z", *(f"k{index}" for index in range(len(kernel.coefficients)))]
    code = {
        "coefficients": printer.statements([*assignments("k[{}]", kernel.coefficients), *verdict], ["in"]),
        "quotient": PackPrinter().statements(quotient, inputs),
    }
    if not has_laws:
        verdict = [Statement("verdict->is_trusted = {};", kernel.is_stable, is_condition=True), damping]
        code["covariance"] = printer.statements([*assignments("covariance[{}]", kernel.covariance), *verdict], ["in"])
    return code


def derivative_pieces(plan: Plan, values: list[Node]) -> Iterator[list[Statement]]:
    """A channel's derivatives share the most work, so they stay together."""
    by_channel: list[list[Statement]] = [[] for _ in plan.process.channels]
    for e, derivative in enumerate(plan.derivatives):
        by_channel[plan.events[derivative.event].channel].append(Statement(f"d[{e}] = {{}};", values[e]))
    piece: list[Statement] = []
    operations = 0
    for own in by_channel:
        if operations > _PIECE_OPERATIONS:
            yield piece
            piece, operations = [], 0
        piece += own
        operations += len(own) + operation_count(statement.value for statement in own)
    yield piece
