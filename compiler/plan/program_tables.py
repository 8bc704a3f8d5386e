"""A program of tensors as the rows of integers that the C interpreter reads. base/network.h gives the columns."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..expansion.program import Attachment, Contraction, Tensor, Term, Transposition, schedule
from ..expansion.recursion import Recursion

_CONTRACTION, _ATTACHMENT, _TRANSPOSITION = range(3)
_WIDE = 16  # doubles in an entry of a tensor with legs, which has one more for its value in time
_ALIGNMENT = 8
SCRATCH_BUFFERS = 5


class Row(NamedTuple):
    values: tuple[int, ...]
    note: str


@dataclass
class ProgramTables:
    number: dict[Tensor, int]
    tensors: list[Row] = field(default_factory=list)
    terms: list[Row] = field(default_factory=list)
    factors: list[tuple[int, int]] = field(default_factory=list)
    values_length: int = 0
    scratch_length: int = 0


def tabulate(goals: list[Tensor], species: int) -> ProgramTables:
    tables = ProgramTables({tensor: i for i, tensor in enumerate(schedule(goals))})
    for tensor in tables.number:
        shape = tensor.rank, tensor.legs, int(tensor.is_symmetric), int(tensor.is_solved)
        tables.tensors.append(Row((*shape, len(tables.terms), len(tensor.terms), tables.values_length), _name(tensor)))
        for term in tensor.terms:
            _add_term(tables, tensor, term)
        entries = species**tensor.rank
        tables.values_length += _aligned(entries * (_WIDE + 1 if tensor.legs else 1))
        tables.scratch_length = max(tables.scratch_length, _aligned(entries * (_WIDE if tensor.legs else 1)))
    return tables


def _aligned(length: int) -> int:
    return -(-length // _ALIGNMENT) * _ALIGNMENT


def _name(tensor: Tensor) -> str:
    legs = " ".join(str(leg) for leg in range(tensor.legs.bit_length()) if tensor.legs >> leg & 1)
    return f"K({tensor.rank}, {tensor.order}{'; ' * bool(legs)}{legs})"


def _add_term(tables: ProgramTables, target: Tensor, term: Term) -> None:
    match term:
        case Contraction(weight, vertex, factors):
            head = (_CONTRACTION, *vertex, weight.numerator, weight.denominator)
            note = " ".join([str(weight), f"V{tuple(vertex)}", *(_name(factor) for factor, _ in factors)]).removeprefix(
                "1 "
            )
        case Attachment(source, leg):
            head, factors, note = (_ATTACHMENT, 0, 0, 0, 1, 1), ((source, leg),), f"leg {leg} on {_name(source)}"
        case Transposition(source, axes):
            head, factors, note = (_TRANSPOSITION, 0, 0, 0, 1, 1), tuple((source, axis) for axis in axes), "transposed"
    tables.terms.append(Row((*head, len(tables.factors), len(factors)), f"{_name(target)} += {note}"))
    tables.factors += [(tables.number[factor], axes) for factor, axes in factors]


@dataclass(frozen=True)
class ExpansionTables:
    program: ProgramTables
    steps: list[int]  # for each family of goals, the tensors that its orders need, lowest order first
    goals: dict[str, list[list[tuple[int, int, int]]]]  # by points - 1 and order: first step, end step, tensor


def tabulate_expansion(
    recursion: Recursion,
    species: int,
    order: int,
    points: int,
    also: Sequence[tuple[int, int]],
    *,
    has_legs: bool,
    columns: int = 0,
) -> ExpansionTables:
    """Equal times are needed for the mean and covariance only: higher cumulants attach their legs at one time.

    The program ends with so many `columns`: vectors with no source, which the Jacobian alone moves.
    """
    orders, counts = range(order + 1), range(1, points + 1)
    families = {
        "equal_times": [[recursion.equal_times(m, k) if m <= 2 else None for k in orders] for m in counts],
        "latest_leg": [[recursion.latest_leg(m, k) if m >= 2 and has_legs else None for k in orders] for m in counts],
    }
    # The covariance comes first, since a time course measures the errors of all others by it.
    goals = [recursion.equal_times(2, 0), *(goal for rows in families.values() for row in rows for goal in row)]
    goals += [*itertools.starmap(recursion.equal_times, also), *(Tensor(1, 0) for _ in range(columns))]
    program = tabulate([goal for goal in goals if goal], species)
    tables = ExpansionTables(program, [], {name: [] for name in families})
    for name, rows in families.items():
        for row in rows:
            first, needed = len(tables.steps), [schedule([goal for goal in row[: k + 1] if goal]) for k in orders]
            tables.steps.extend(program.number[tensor] for tensor in needed[-1])
            numbers = [program.number[goal] if goal else -1 for goal in row]
            tables.goals[name].append([(first, first + len(needed[k]), numbers[k]) for k in orders])
    return tables
