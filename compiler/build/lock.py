"""The lock through which processes share one build. It only saves work, so it is never worth a failure."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

_LONGEST_WAIT = 120  # seconds, after which a process builds for itself


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system releases a flock when its holder dies. A marker file would stay, so without flock there is no lock."""
    import fcntl  # Windows has none, and imports this file

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            held.callback(os.close, descriptor)
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    time.sleep(0.05)
                else:
                    held.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # or a child forked meanwhile would keep it
                    break
        yield
