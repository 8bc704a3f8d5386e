"""The calls into a likelihood's module. likelihood/study.h says what its arrays are."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import Floats
from .kernel import Kernel, allocate
from .threads import run_on_threads

_INLINE_WORK = 1e9  # operations; so few are done before anyone can reach for Ctrl-C
_THREADED_WORK = 3e6  # fewer are done before a thread has started
_C_TYPES = {"float64": "double[]", "int32": "int[]", "int64": "Cohort[]"}


@dataclass(frozen=True)
class Answer:
    totals: Floats  # by set: the log-likelihood and its gradient
    outcomes: NDArray[np.int64]  # by set: the status, and the cohort and observation that it is about


class Study:
    """Measurements as C takes them."""

    def __init__(self, kernel: Kernel, fields: Mapping[str, Any], work: float) -> None:
        """`work` is roughly the operations of one evaluation."""
        self._kernel, self._work = kernel, work
        self._fields = {
            name: kernel.ffi.from_buffer(_C_TYPES[x.dtype.name], x) if isinstance(x, np.ndarray) else x
            for name, x in fields.items()
        }
        self._study = kernel.ffi.new("Study *", self._fields)
        self._bytes, self._answer = (kernel.function(name) for name in ("likelihood_workspace_size", "likelihood"))
        self._idle: list[Any] = []

    @contextlib.contextmanager
    def _workspace(self, inquiry: Any) -> Iterator[Any]:
        least, workspace = self._bytes(self._study, inquiry), b""
        with contextlib.suppress(IndexError):
            workspace = self._idle.pop()
        if len(workspace) < least:
            workspace = self._kernel.ffi.from_buffer(allocate((least,), np.uint8))
        yield workspace
        self._idle.append(workspace)

    def ask(
        self, parameters: Floats, wrt: list[int], in_model: int, threads: int = 1, cancel: Any = None, **extras: Floats
    ) -> Answer:
        """`parameters` has a row for each set. A caller that gives `cancel` sees to Ctrl-C itself."""
        ffi, doubles, count = self._kernel.ffi, self._kernel.doubles, len(parameters)
        answer = Answer(np.empty((count, 1 + len(wrt))), np.empty((count, 3), np.int64))
        places, flag = ffi.new("int[]", wrt), cancel or ffi.new("int *")
        more = {name: doubles(array) for name, array in extras.items()}

        def serve(part: slice) -> None:
            rows, outcomes = doubles(parameters[part]), ffi.from_buffer("long long[]", answer.outcomes[part])
            fields = (
                len(answer.totals[part]),
                rows,
                len(wrt),
                in_model,
                places,
                flag,
                doubles(answer.totals[part]),
                outcomes,
            )
            inquiry = ffi.new("Inquiry *", fields)
            for name, array in more.items():
                setattr(inquiry, name, array)
            with self._workspace(inquiry) as workspace:
                self._answer(workspace, self._study, inquiry)

        work = self._work * count * (1 + 3 * len(wrt))
        threads = min(threads, count) if work > _THREADED_WORK else 1
        if threads == 1 and (cancel or (work < _INLINE_WORK and not extras)):
            serve(slice(None))
        elif count:
            size = max(1, count // (16 * threads))
            run_on_threads(serve, (slice(first, first + size) for first in range(0, count, size)), threads, flag)
        return answer

    def readout(self, parameters: Floats, channels: int, outputs: int) -> list[Floats]:
        """The weights by channel and output, the offsets, the noise's variances and the baselines' deviations."""
        found, doubles = np.empty(channels * (outputs + 3)), self._kernel.doubles
        with self._workspace(self._kernel.ffi.new("Inquiry *")) as workspace:
            self._kernel.function("describe_readout")(workspace, doubles(parameters), doubles(found))
        return [
            found[: channels * outputs].reshape(channels, outputs),
            *found[channels * outputs :].reshape(3, channels),
        ]
