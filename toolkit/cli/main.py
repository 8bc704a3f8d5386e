"""The `kampen` program."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from ..runtime.errors import BuildError, Error
from ..tables import printable
from . import build, derive, describe, evaluate, explore, fit, sensitivity, timed
from .kinetics import with_kinetics

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    describe.info, derive.derive, evaluate.moments, evaluate.spectrum, evaluate.correlation, timed.course,
    timed.simulate, sensitivity.sensitivity, evaluate.check, fit.fit, explore.sweep,
    explore.diagrams, build.compile, build.export, build.cache,
):  # fmt: skip
    app.command()(with_kinetics(_command))


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """The noise of chemical reaction networks, beyond the linear noise approximation."""
    if version or context.invoked_subcommand is None:
        print(f"kampen {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """A user's error is one line and status 1, or 2 if it is in the command line itself."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def say(kind: str, message: object) -> None:
        if (line := f"kampen: {kind}: {printable(' '.join(str(message).split()))}") not in said:
            said.add(line)
            print(line, file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *details, **more: say("warning", message)
        try:
            status = app(arguments, prog_name="kampen", standalone_mode=False)
            sys.stdout.flush()
            return status or 0
        except BrokenPipeError:
            with contextlib.suppress(OSError, ValueError):  # or Python would complain again as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except BuildError as error:
            print(f"kampen: error: {error}", file=sys.stderr)
        except Error as error:
            say("error", error)
        except OSError as error:
            say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        except MemoryError:
            say("error", "there is not enough memory")
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except Exception as error:
            if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors
                raise
            say("error", f"{error.format_message()} See kampen --help.")
            return 2
    return 1
