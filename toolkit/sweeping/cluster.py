"""Running a sweep's chunks on Dask."""

import itertools
import pickle
from collections.abc import Iterator
from typing import Any

from ..model import Model
from ..runtime.errors import Error
from .measure import Chunk, Question, measure

_TASKS_PER_THREAD = 3


def import_distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise Error(
            'running on a cluster needs Dask: install kampen with its extra, as in pip install ".[dask]"'
        ) from None
    return distributed


def measure_on_cluster(
    client: Any, model: Model, question: Question, chunks: Iterator[tuple[int, Chunk]]
) -> Iterator[tuple[int, Any]]:
    """Yields chunks as they finish, with only a few under way at a time."""
    # A task, unlike scattered data, is run again if the worker that holds its result dies.
    remote_model = client.submit(pickle.loads, pickle.dumps(model))
    starts: dict[Any, int] = {}
    finished = import_distributed().as_completed(loop=client.loop)

    def top_up() -> None:
        room = _TASKS_PER_THREAD * max(2, sum(client.nthreads().values())) - len(starts)
        for start, chunk in itertools.islice(chunks, max(room, 0)):
            future = client.submit(measure, remote_model, question, chunk, pure=False)
            starts[future] = start
            finished.add(future)

    try:
        top_up()
        for future in finished:
            result = future.result()
            yield starts.pop(future), result
            top_up()
    finally:
        client.cancel(list(starts))
