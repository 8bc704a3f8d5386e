"""`kampen.diagrams`: the Feynman diagrams of one term, and what each contributes for a network."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .compiler.expansion.diagrams import Topology, enumerate_topologies, total_weight, vertices_up_to
from .compiler.expansion.single_diagram import DiagramLowering
from .compiler.expansion.vertices import Vertex
from .compiler.options import Options, whole_number
from .compiler.plan.program_tables import SCRATCH_BUFFERS, tabulate
from .model import Model, Source, as_network, is_saved, load
from .runtime.arguments import SIZE, Sets, as_rows, check_finite
from .runtime.errors import ArgumentError
from .runtime.kernel import allocate
from .runtime.model import core_of

_ALIGNMENT_SLACK = 16  # doubles


@dataclass(frozen=True)
class Diagram(Topology):
    """One connected diagram. Nodes 0 .. points - 1 are its external legs, and its vertices follow.

    Attributes:
        vertices: each has `lower` legs (factors of the stoichiometry), `upper` legs (derivatives), and the `part` of
            the propensity that it comes from (the power of 1/Ω).
        f_lines: pairs of nodes, from a lower leg forward in time to an upper or external leg.
        delta_lines: pairs of nodes whose upper or external legs are joined by Δ.
        factor: the symmetry factor, a Fraction.
        power: the diagram carries Ω to this power.
    """

    @property
    def group(self) -> str | None:
        """The paper's name for a diagram of order 1: "tadpole", "snail" or "loop"."""
        if self.order != 1 or self.points > 2:
            return None
        between = [(a, b) for a, b in self.f_lines + self.delta_lines if a != b and min(a, b) >= self.points]
        return "tadpole" if self.points == 1 else ("snail", "tadpole", "loop")[len(between)]

    def __str__(self) -> str:
        names = [f"x{leg + 1}" for leg in range(self.points)] + list("abcdefghijkl")
        vertices = [f"{names[self.points + i]}={_vertex_name(vertex)}" for i, vertex in enumerate(self.vertices)]
        lines = [f"{names[a]}→{names[b]}" for a, b in self.f_lines] + [
            f"{names[a]}~{names[b]}" for a, b in self.delta_lines
        ]
        return "  ".join(filter(None, (" ".join(vertices), " ".join(lines))))

    def evaluate(
        self,
        model: Model,
        species: str | Sequence[str],
        omegas: ArrayLike | None = None,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        size: ArrayLike | None = None,
        units: Literal["model", "molecules"] = "model",
    ) -> NDArray[Any]:
        """This diagram's share of its term, with its factor and its power of Ω.

        `species` names each leg, or all at once. With one point this is a share of the mean. With more it is a
        complex share of the (poly)spectrum at `omegas`, which are rows of points - 1 frequencies.
        """
        if not isinstance(model, Model) or model.order < self.order or model.points < self.points:
            raise ArgumentError(
                f"this diagram needs a model from kampen.compile(..., order={self.order}, points={max(self.points, 2)})"
            )
        names = [species] * self.points if isinstance(species, str) else list(species)
        if len(names) != self.points or (omegas is None) != (self.points == 1):
            raise ArgumentError(
                f"this diagram takes {self.points} species and {self.points - 1 or 'no'} frequencies in a row"
            )
        rows, grid = ((), np.zeros(1)) if omegas is None else as_rows(omegas, "omegas", self.points - 1)
        check_finite(grid, "omegas")
        core_of(model).diagnostician.check_steady([core_of(model).outputs[name] for name in names], raises=True)
        sets = Sets(params, size, core_of(model).parameters)
        out = allocate(sets.shape + rows, np.complex128)
        if out.size:
            self._run(
                model, core_of(model).request(names, 0, False, units).pointer, sets, np.array(grid, order="C"), out
            )
        return (out.real if self.points == 1 else out)[()]

    def _run(
        self, model: Model, request: Any, sets: Sets, grid: NDArray[np.float64], out: NDArray[np.complex128]
    ) -> None:
        kernel, goals = core_of(model).kernel, DiagramLowering(self).goals()
        tables = tabulate(goals, len(core_of(model).about["state"]))
        scratch_length = tables.scratch_length + _ALIGNMENT_SLACK
        arena = allocate((tables.values_length + SCRATCH_BUFFERS * scratch_length,), np.float64)
        rows = [row.values for row in tables.tensors], [row.values for row in tables.terms], tables.factors
        program = [kernel.ffi.new("int[]", [entry for row in table for entry in row]) for table in rows]
        program += [
            [tables.number[goal] for goal in goals],
            len(tables.tensors),
            kernel.ffi.from_buffer("double[]", arena),
        ]
        for index, result in enumerate(out.reshape(sets.count, -1)):
            values = sets.values_at(index)
            with kernel.prepared(values) as (workspace, status):
                if status:
                    raise core_of(model).diagnostician.error(status, sets, index)
                omegas, target = (kernel.ffi.from_buffer("double[]", array) for array in (grid, result))
                kernel.function("run_diagram")(
                    workspace,
                    request,
                    *program,
                    tables.values_length,
                    scratch_length,
                    len(result),
                    omegas,
                    target,
                )
            result *= float(self.factor) * values.get(SIZE, model.size) ** self.power


def _vertex_name(vertex: Vertex) -> str:
    return f"V({vertex.lower},{vertex.upper}{f';{vertex.part}' if vertex.part else ''})"


def diagrams(points: int, order: int, network: "Source | Model | None" = None) -> list[Diagram]:
    """The distinct connected diagrams of the `points`-point cumulant's term of this order.

    With a network (a model file, a Network or a Model), those that hold a vertex which it lacks are left out.
    """
    points, order = whole_number("points", points, 1), whole_number("order", order, 0)
    weight, allowed = total_weight(points, order), None
    if network is not None:
        present = _derivatives(network, Options(order, points))
        allowed = {vertex for vertex in vertices_up_to(weight) if (vertex.part, vertex.upper) in present}
    return [Diagram(**vars(topology)) for topology in enumerate_topologies(points, order, allowed)]


def _derivatives(network: "Source | Model", options: Options) -> set[tuple[int, int]]:
    if isinstance(network, str | os.PathLike) and is_saved(network):
        network = load(network)
    if isinstance(network, Model):
        if network.order < options.order or network.points < options.points:
            raise ArgumentError(
                f"the model was compiled to order {network.order} with {network.points} points, and lacks "
                "the vertices beyond"
            )
        return {(part, degree) for part, degree in core_of(network).about["derivatives"]}
    from .compiler.kinetics.passive import stationary_process
    from .compiler.plan.rate_laws import RateLaws

    laws = RateLaws(stationary_process(as_network(network), options))
    return {(derivative.part, derivative.degree) for derivative in laws.derivatives(options.order, options.points)}
