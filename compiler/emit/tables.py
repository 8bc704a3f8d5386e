"""The dimensions and integer tables of a model's C."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..expansion.vertices import highest_derivative
from ..plan.kernels import Plan

_SEARCH_FLOPS = 3e9  # what the search for a steady state may spend before it gives up


class Table(NamedTuple):
    name: str
    purpose: str
    values: list[int]


class Dimension(NamedTuple):
    name: str
    value: int
    meaning: str


def degree(plan: Plan) -> int:
    """At least what the order-1 kernel refers to, whether or not it is used."""
    return max(3, highest_derivative(plan.options.order, plan.options.points, 0))


def _curved(plan: Plan) -> list[int]:
    """Few species, among which every second derivative has one. The loop term's cost grows with their number."""
    pairs = {d.species for d in plan.derivatives if (d.part, d.degree) == (0, 2) and plan.options.order}
    chosen = {p for p, q in pairs if p == q}
    while pairs := {pair for pair in pairs if chosen.isdisjoint(pair)}:
        counts = Counter(i for pair in sorted(pairs) for i in pair)
        lone = [max(pair, key=counts.__getitem__) for pair in sorted(pairs) if min(map(counts.__getitem__, pair)) == 1]
        chosen.add(lone[0] if lone else counts.most_common(1)[0][0])
    return sorted(chosen)


def dimensions(plan: Plan, constants: int) -> list[Dimension]:
    process, rational, program = plan.process, plan.rational, plan.expansion.program
    species, independent, curved = len(process.species), process.independent, len(_curved(plan))
    step_flops = 10 * plan.elimination_cost + (200 * species if plan.sparse else 40 * species**2)
    return list(
        itertools.starmap(
            Dimension,
            [
                ("NX", species, "species in the state"),
                ("NI", independent, "independent species"),
                ("NC", len(process.laws), "conservation laws"),
                ("NR", len(process.channels), "channels"),
                ("NP", len(plan.laws.free), "parameters"),
                ("ORDER", plan.options.order, "the highest order"),
                ("POINTS", plan.options.points, "the most species in a cumulant"),
                ("DEGREE", degree(plan), "room for the highest derivative"),
                ("IS_LINEAR", int(plan.laws.is_linear), "if so, every correction is zero"),
                ("CLOSED_FORM", int(bool(plan.closed_form)), "the steady state has one"),
                ("RATIONAL", int(bool(rational)), "the spectrum has a rational kernel"),
                (
                    "IN_BLOCKS",
                    int(plan.runs_in_blocks),
                    "with both and no conservation law, a batch puts a set in each lane",
                ),
                ("SPARSE_STEPS", int(bool(plan.sparse)), "the integrator solves in straight-line code"),
                (
                    "NAMED_STOICHIOMETRY",
                    int(any(n.number is None for c in plan.laws.changes for n in c.values())),
                    "some is a parameter",
                ),
                ("MOST_STEPS", int(min(200_000, max(1500, _SEARCH_FLOPS / step_flops))), "of the integrator"),
                ("N_OUTPUTS", len(process.outputs), "species and linear rules"),
                ("N_PLAIN_OUTPUTS", sum(not output.is_rule for output in process.outputs), "species"),
                ("N_WEIGHTS", sum(len(output.weights) for output in process.outputs), "entries of output_species"),
                ("N_CHANGES", sum(len(channel.change) for channel in process.channels), "entries of change_species"),
                ("N_LAW_WEIGHTS", sum(map(len, process.laws)), "entries of law_species"),
                ("N_SWITCHES", len(plan.laws.switches), "places where a law changes branch"),
                ("N_SWITCH_SLOPES", sum(len(s.slopes) for s in plan.laws.switches), "entries of switch_species"),
                ("N_CONSTANTS", constants, "subexpressions of the parameters alone"),
                ("N_DERIVATIVES", len(plan.derivatives), "nonzero derivatives of the propensities"),
                ("N_JACOBIAN", len(plan.jacobian), "nonzero entries of the Jacobian"),
                ("N_LU", len(plan.sparse.factors) if plan.sparse else species**2, "entries of its factors"),
                ("N_CURVED", curved, "species enough to meet every second derivative"),
                ("LOOP_MODES", independent if curved else 1, "columns of the loop term's work arrays"),
                ("LOOP_ROWS", independent + curved, "and their rows"),
                (
                    "MODES_AT_ONCE",
                    independent if independent <= 16 else 8,
                    "few enough for their columns to stay in the cache",
                ),
                (
                    "N_LINKS",
                    species * independent if rational and process.laws else 1,
                    "entries of the rational kernel's link matrix",
                ),
                (
                    "N_LINEAR",
                    rational.linear_count if rational else 0,
                    "its coefficients up to the end of the first numerator",
                ),
                ("N_TOP", rational.top_count if rational else 0, "up to the end of the second"),
                ("N_COEFFICIENTS", len(rational.coefficients) if rational else 1, "and in all"),
                ("N_TENSORS", len(program.tensors), "in the expansion"),
                ("VALUES_LENGTH", program.values_length, "doubles in all tensors"),
                ("SCRATCH_LENGTH", program.scratch_length, "doubles in the largest"),
            ],
        )
    )


def _ragged(name: str, purpose: str, rows: Iterable[Collection[int]]) -> list[Table]:
    rows = list(rows)
    return [
        Table(f"{name}_species", purpose, [i for row in rows for i in row]),
        Table(f"{name}_start", "Where each one's list starts.", [0, *itertools.accumulate(map(len, rows))]),
    ]


def tables(plan: Plan) -> list[Table]:
    process, species = plan.process, range(len(plan.process.species))
    output = {output.name: k for k, output in enumerate(process.outputs)}
    curved = {i: k for k, i in enumerate(_curved(plan))}
    keys = [(derivative.part, derivative.degree) for derivative in plan.derivatives]
    groups = itertools.product(range(max(plan.options.order, 1) + 1), range(degree(plan) + 1))
    found = [
        *_ragged("change", "The species that each channel changes.", plan.laws.changes),
        *_ragged("law", "The species in each conservation law.", process.laws),
        *_ragged("output", "The species in each output.", (output.weights for output in process.outputs)),
        Table(
            "output_is_countable",
            "Whether an output can be given in molecules.",
            [int(o.volume is not None) for o in process.outputs],
        ),
        Table(
            "output_is_steady", "Whether an output has a stationary value.", [int(o.is_steady) for o in process.outputs]
        ),
        Table(
            "parameter_may_be_infinite",
            "Those that are infinite in the model.",
            [int(math.isinf(parameter.value)) for parameter in plan.laws.free],
        ),
        *_ragged("switch", "The species on which each switch depends.", (s.slopes for s in plan.laws.switches)),
        Table("switch_channel", "The channel whose law holds each switch.", [s.channel for s in plan.laws.switches]),
        Table("species_output", "The output that is each species.", [output[name] for name in process.species]),
        Table(
            "curved_place",
            "Each species' place among the N_CURVED, or -1.",
            [curved.get(i, -1) for i in species],
        ),
        Table("jacobian_row", "The nonzero entries of the Jacobian: their rows,", [i for i, _ in plan.jacobian]),
        Table("jacobian_column", "and their columns.", [j for _, j in plan.jacobian]),
        Table(
            "derivative_start",
            "Where each degree of each part starts in derivative_index.",
            [*(bisect.bisect_left(keys, g) for g in groups), len(keys)],
        ),
    ]
    if not plan.sparse:
        rank = {i: k for k, i in enumerate(plan.elimination)}
        found.append(
            Table(
                "step_order",
                "An order of the species that keeps the integrator's factors sparse.",
                [rank[i] for i in species],
            )
        )
    return found


def derivative_rows(plan: Plan) -> list[tuple[int, tuple[int, ...]]]:
    return [(d.channel, d.species + (-1,) * (degree(plan) - d.degree)) for d in plan.derivatives]
