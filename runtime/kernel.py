"""The calls into one built module."""

import contextlib
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arguments import SIZE, Floats, Sets
from .artifact import FROM_FORMULA
from .binary import PREFIX, Binary, import_binary
from .errors import ArgumentError, ModelError
from .threads import run_on_threads

ABI_VERSION = 1
_MOST_SETS_PER_CALL = 2**16
_INLINE_FLOPS = 3e8  # less than this is done before anyone can reach for Ctrl-C
_THREADED_FLOPS = 3e6  # less than this is done before a thread has started
_SEARCH_FLOPS = 1e6  # allowing for some searches for a steady state that fail
_KEPT_WORKSPACE_BYTES = 2**30


class Request(NamedTuple):
    """What to evaluate, in C's terms."""

    pointer: Any
    species: Any  # what the pointer refers to, kept alive
    n_species: int
    term_axis: tuple[int, ...]  # for a gradient, that of the parameters comes before it
    wrt: tuple[Any, ...] = ()  # more that it refers to


@dataclass
class Flags:
    """What needs attention after a batch: for each status and note, the first set that has it and how many do."""

    statuses: dict[int, tuple[int, int]] = field(default_factory=dict)
    notes: dict[int, tuple[int, int]] = field(default_factory=dict)
    diagnosis: Any = None  # C's, if the batch was one set, so that a long search is not made twice


class _Desk(NamedTuple):
    """What one thread needs for a call. A single set is so quick that making these anew would show in its time."""

    workspace: Any
    single: Any  # a batch of one set, which refers to `parameters`
    parameters: Any  # the defaults, between calls
    status: Any
    notes: Any


class Kernel:
    def __init__(self, binary: Binary, description: dict[str, Any], directions: int | None = None) -> None:
        """With a number of `directions`, it evaluates gradients along up to so many."""
        module = import_binary(binary)
        self.ffi, self.lib = module.ffi, module.lib
        if (version := self.function("abi_version")()) > ABI_VERSION:
            raise ModelError(f"this model has the C interface {version}, newer than this kampen calls; upgrade kampen")
        free = [parameter for parameter in description["parameters"] if not parameter["is_fixed"]]
        self.defaults = [FROM_FORMULA if parameter["formula"] else parameter["value"] for parameter in free]
        self._size = description["size"]
        cost, work = description["cost"], 1 if directions is None else 3 + 3 * directions  # a set is searched for once
        self._set_flops = work * cost["static_flops"] + (0 if description["has_closed_form"] else _SEARCH_FLOPS)
        self._row_flops = work * cost["frequency_flops"]
        self.workspace_bytes = (
            self.function("workspace_size")()
            if directions is None
            else self.function("gradient_workspace_size")(directions)
        )
        self._idle: list[_Desk] = []  # list.pop and append are atomic, so threads can share them
        self._batch = self.function("batch" if directions is None else "gradient")
        self._doubles, self._ints = self.ffi.typeof("double[]"), self.ffi.typeof("int[]")
        self._sets = self.ffi.typeof(f"{PREFIX}_sets *")
        self.status_names, self.note_names = self._enum("status", ""), self._enum("note", "NOTE_")
        self.quantities = {name.lower(): code for code, name in self._enum("quantity", "").items()}

    def _enum(self, name: str, common: str) -> dict[int, str]:
        members = self.ffi.typeof(f"enum {PREFIX}_{name}").elements
        return {value: member.removeprefix(f"{PREFIX.upper()}_{common}") for value, member in members.items()}

    def function(self, name: str) -> Any:
        return getattr(self.lib, f"{PREFIX}_{name}")

    def new(self, struct: str, fields: tuple[Any, ...] | None = None) -> Any:
        return self.ffi.new(f"{PREFIX}_{struct} *", fields)

    def doubles(self, array: Floats) -> Any:
        return self.ffi.from_buffer(self._doubles, array)

    def has(self, name: str) -> bool:
        """Whether the module has a function. One from an earlier release lacks the later ones."""
        return hasattr(self.lib, f"{PREFIX}_{name}")

    def constant(self, name: str) -> int:
        return int(getattr(self.lib, f"{PREFIX.upper()}_{name}"))

    def message(self, status: int) -> str:
        return str(self.ffi.string(self.function("status_message")(status)).decode())

    def request(self, outputs: list[int], order: int, terms: bool, molecules: bool) -> Request:
        species = self.ffi.new("int[]", outputs)
        pointer = self.ffi.new(f"{PREFIX}_request *", (order, terms, molecules, len(outputs), species))
        return Request(pointer, species, len(outputs), (order + 1,) if terms else ())

    def request_like(
        self, checked: Request, wrt: list[int] | None = None, moves_before: list[bool] | None = None
    ) -> Request:
        """Each module has types of its own."""
        given = checked.pointer
        own = self.request(list(checked.species), given.order, given.terms, given.molecules)
        if wrt is None:
            return own
        lists = [self.ffi.NULL if x is None else self.ffi.new(self._ints, x) for x in (wrt, moves_before)]
        pointer = self.new("gradient_request", (own.pointer[0], len(wrt), *lists))
        return Request(pointer, own.species, own.n_species, (len(wrt), *own.term_axis), tuple(lists))

    def _take_desk(self) -> _Desk:
        try:
            return self._idle.pop()
        except IndexError:
            ffi, (parameters, size) = self.ffi, self.parameters({})
            workspace, outcome = ffi.from_buffer(allocate((self.workspace_bytes,), np.uint8)), ffi.new(self._ints, 2)
            return _Desk(workspace, ffi.new(self._sets, (1, parameters, size)), parameters, outcome, outcome + 1)

    def _return_desk(self, desk: _Desk) -> None:
        if len(self._idle) * self.workspace_bytes <= _KEPT_WORKSPACE_BYTES:
            self._idle.append(desk)

    def parameters(self, values: dict[int, float]) -> tuple[Any, float]:
        """C's array of parameters, and the size."""
        parameters, size = self.ffi.new(self._doubles, self.defaults), self._size
        for place, value in values.items():
            if place == SIZE:
                size = value
            else:
                parameters[place] = value
        return parameters, size

    @contextlib.contextmanager
    def prepared(self, values: dict[int, float]) -> Iterator[tuple[Any, int]]:
        """A workspace that holds one parameter set, and its status."""
        desk = self._take_desk()
        try:
            yield desk.workspace, self.function("prepare")(desk.workspace, *self.parameters(values))
        finally:
            self._return_desk(desk)

    def evaluate(
        self,
        quantity: int,
        request: Request,
        sets: Sets,
        count: int,
        grid: Floats | None,
        out: NDArray[Any],
        threads: int = 1,
        effort: float = 1,
        grid_stride: int = 0,
        outcomes: NDArray[np.intc] | None = None,
        states: Floats | None = None,
    ) -> Flags | None:
        """Fill `out`, set by set. `effort` is the cost of a row of the grid, relative to a frequency of a spectrum.
        With each set's steady state in `states`, none is searched for."""
        from_buffer, doubles = self.ffi.from_buffer, self._doubles
        flops = sets.count * (self._set_flops + effort * count * request.n_species * self._row_flops)
        grid_pointer = self.ffi.NULL if grid is None else from_buffer(doubles, grid)
        if not sets.arrays and flops < _INLINE_FLOPS and outcomes is None:
            return self._evaluate_one(
                sets.scalars, quantity, request.pointer, count, grid_pointer, from_buffer(doubles, out)
            )

        parameters, size = self.parameters(sets.scalars)
        varied, cancel = self.ffi.new(self._ints, list(sets.arrays)), self.ffi.new(self._ints, 1)
        out_pointer, out_stride = from_buffer(doubles, out), out.nbytes // 8 // max(sets.count, 1)
        tallies: list[Flags] = []

        def run(span: tuple[int, int]) -> None:
            start, stop = span
            rows, outcome = from_buffer(doubles, sets.rows(start, stop)), np.empty((2, stop - start), np.intc)
            fields = stop - start, parameters, size, len(sets.arrays), varied, rows, grid_stride, cancel
            own_grid = grid_pointer + start * grid_stride if grid_stride else grid_pointer
            results = out_pointer + start * out_stride, *(from_buffer(self._ints, row) for row in outcome)
            desk, chunk = self._take_desk(), self.ffi.new(self._sets, fields)
            batch, known = self._batch, []
            if states is not None and self.has("batch_at"):
                batch, known = (
                    self.function("batch_at"),
                    [from_buffer(doubles, np.ascontiguousarray(states[start:stop]))],
                )
            if batch(desk.workspace, chunk, *known, quantity, request.pointer, count, own_grid, *results):
                tallies.append(tally := _tally(start, *outcome))
                tally.diagnosis = self.function("diagnose")(desk.workspace) if sets.count == 1 else None
            self._return_desk(desk)
            if outcomes is not None:
                outcomes[:, start:stop] = outcome

        threads = min(threads, sets.count) if flops > _THREADED_FLOPS else 1
        if threads > 1 or flops > _INLINE_FLOPS:
            run_on_threads(run, _spans(sets.count, threads), threads, cancel)
        else:
            for span in _spans(sets.count, 1):
                run(span)
        return _gather(tallies) if tallies else None

    def _evaluate_one(self, values: dict[int, float], *job: Any) -> Flags | None:
        """If this is interrupted, its desk is dropped and not returned half set."""
        workspace, single, parameters, status, notes = desk = self._take_desk()
        single.size = values.get(SIZE, self._size)
        for place, value in values.items():
            if place != SIZE:
                parameters[place] = value
        flags = None
        if self._batch(workspace, single, *job, status, notes):
            flags = Flags({status[0]: (0, 1)} if status[0] else {}, dict.fromkeys(_bits_of(notes[0]), (0, 1)))
            flags.diagnosis = self.function("diagnose")(workspace)
        for place in values:
            if place != SIZE:
                parameters[place] = self.defaults[place]
        self._return_desk(desk)
        return flags


def _spans(count: int, threads: int) -> Iterator[tuple[int, int]]:
    """One call for one thread. With several, the calls shrink toward the end, so that all finish together."""
    start = 0
    while start < count:
        share = count if threads == 1 else max((count - start) // (2 * threads), count // (64 * threads), 1)
        stop = min(start + min(share, _MOST_SETS_PER_CALL), count)
        yield start, stop
        start = stop


def _bits_of(notes: int) -> list[int]:
    return [1 << place for place in range(notes.bit_length()) if notes >> place & 1]


def _tally(start: int, statuses: NDArray[Any], notes: NDArray[Any]) -> Flags:
    def first_and_count(is_flagged: NDArray[np.bool_]) -> tuple[int, int]:
        return start + int(is_flagged.argmax()), int(is_flagged.sum())

    return Flags(
        {status: first_and_count(statuses == status) for status in set(statuses[statuses != 0].tolist())},
        {bit: first_and_count(notes & bit != 0) for bit in _bits_of(int(np.bitwise_or.reduce(notes)))},
    )


def _gather(tallies: list[Flags]) -> Flags:
    whole = Flags(diagnosis=tallies[0].diagnosis)
    for tally in tallies:
        for total, own in ((whole.statuses, tally.statuses), (whole.notes, tally.notes)):
            for key, (first, count) in own.items():
                earlier = total.get(key, (first, 0))
                total[key] = min(earlier[0], first), earlier[1] + count
    return whole


def allocate(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Refuses at once what could only end with the process being killed."""
    entries = math.prod(shape)
    if entries > 2**24:
        wanted, present = entries * np.dtype(dtype).itemsize, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if wanted > present:
            raise ArgumentError(
                f"this call needs {wanted / 2**30:.3g} GiB, and the machine has {present / 2**30:.3g} GiB"
            )
    return np.empty(shape, dtype)
