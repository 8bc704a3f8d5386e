"""Runs the C compiler, and turns its failures into BuildErrors."""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...runtime.errors import BuildError

HOW_TO_INSTALL = (
    "Install gcc or clang and Python's headers (Debian and Ubuntu: apt install gcc python3-dev; "
    "Fedora: dnf install gcc python3-devel; macOS: xcode-select --install), or name a compiler in CC."
)


@contextlib.contextmanager
def build_folder(files: Mapping[str, str]) -> Iterator[Path]:
    """A temporary folder that holds these texts under their names."""
    try:
        with tempfile.TemporaryDirectory(prefix="kampen-") as temporary:
            for name, text in files.items():
                Path(temporary, name).write_text(text, encoding="utf-8")
            yield Path(temporary)
    except OSError as error:
        raise BuildError(f"cannot build in the temporary folder: {error}") from None


def run_side_by_side(commands: Sequence[Sequence[str]], folder: Path) -> None:
    """The first failure stops the others."""
    with contextlib.ExitStack() as running:
        jobs = []
        for command in commands:
            jobs.append(running.enter_context(_start(command, folder)))
            running.callback(jobs[-1].kill)
        for job in jobs:
            output = job.communicate()[0]
            if job.returncode:
                hint = f"\n{HOW_TO_INSTALL}" if "Python.h" in output or "pyconfig.h" in output else ""
                raise BuildError(
                    f"the C compiler failed (exit status {job.returncode}):\n{output.strip()[:2000]}{hint}"
                )


def run(command: Sequence[str], folder: Path) -> None:
    run_side_by_side([command], folder)


def ask(command: Sequence[str], folder: Path | None = None) -> str:
    """What the compiler prints, whether or not it understands the question."""
    return _start(command, folder).communicate()[0]


def _start(command: Sequence[str], folder: Path | None) -> subprocess.Popen[str]:
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise BuildError(f"cannot run the C compiler {command[0]}: {error.strerror}. {HOW_TO_INSTALL}") from None
