"""A progress bar on standard error."""

import sys
from typing import Self

import rich.progress
from rich.console import Console


class Progress:
    """Shows one stage at a time. By default it is shown if standard error is a terminal."""

    def __init__(self, is_shown: bool | None) -> None:
        is_shown = sys.stderr.isatty() if is_shown is None else is_shown
        self._bar = rich.progress.Progress(
            console=Console(stderr=True), disable=not is_shown, transient=sys.stderr.isatty()
        )

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.stop()

    def begin(self, stage: str, total: int | None) -> None:
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._task = self._bar.add_task(stage, total=total)

    def advance(self, steps: int = 1) -> None:
        self._bar.advance(self._task, steps)
