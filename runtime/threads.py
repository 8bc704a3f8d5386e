"""Runs C calls on threads in a way that Ctrl-C can stop."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")


def run_on_threads(work: Callable[[T], None], tasks: Iterable[T], threads: int, cancel: Any) -> None:
    """Python handles a signal only between C calls, so the caller waits here and raises `cancel[0]` for C to see."""
    pending, taking = iter(tasks), threading.Lock()
    failures: list[BaseException] = []
    finished = threading.Semaphore(0)

    def serve() -> None:
        try:
            while not cancel[0]:
                with taking:
                    task = next(pending, None)
                if task is None:
                    return
                work(task)
        except BaseException as failure:
            failures.append(failure)
            cancel[0] = 1
        finally:
            finished.release()

    workers = [threading.Thread(target=serve, name="kampen", daemon=True) for _ in range(threads)]
    try:
        for worker in workers:
            worker.start()
        for _ in workers:
            while not finished.acquire(timeout=0.1):  # the signal may have gone to a worker, and woken nobody
                pass
    except BaseException:
        cancel[0] = 1
        for worker in workers:
            if worker.is_alive():
                worker.join()
        raise
    if failures:
        raise failures[0]
