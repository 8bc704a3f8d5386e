"""The options that commands share, and how they become arguments."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from ..model import Model, compile, is_saved, load
from ..runtime.course import Start
from ..runtime.errors import AccuracyWarning, ArgumentError, Error
from ..runtime.model import core_of
from .kinetics import Kinetics as Kinetics
from .pairs import assignments as assignments


class Units(StrEnum):
    model = "model"
    molecules = "molecules"


class Origin(StrEnum):
    initial = "initial"
    steady = "steady"


class Method(StrEnum):
    auto = "auto"
    rational = "rational"
    eigen = "eigen"


GRID_HELP = "START:STOP:COUNT, the same with :log, or a list such as 1,2,5."

ModelFile = Annotated[
    Path, Argument(metavar="MODEL", help="An SBML or Antimony file, or a saved model.", readable=False)
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Set a parameter or an initial value. Repeatable.")
]
Size = Annotated[
    str | None,
    Option(
        metavar="Ω|X=MOLECULES",
        help="The molecules in one unit of amount, or the size that gives X so many. By default from the file's units.",
    ),
]
Order = Annotated[
    int | None, Option(min=0, help="The last term of the series; 0 is the LNA. By default 1, or a saved model's own.")
]
Points = Annotated[int, Option(min=1, help="The most species in one cumulant.")]
SpeciesNames = Annotated[
    list[str] | None, Option("--species", metavar="NAME", help="Repeatable, or a list such as X,Y. By default all.")
]
Fixed = Annotated[list[str] | None, Option(metavar="NAME", help="Bake in a parameter at its value. Repeatable.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write a .csv or .json file.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a .png, .svg or .pdf picture.")]
Omega = Annotated[str | None, Option(metavar="GRID", help=f"Angular frequencies: {GRID_HELP}")]
Threads = Annotated[int | None, Option(min=1, help="By default every core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")]
UnitsChoice = Annotated[Units, Option("--units", help="Each species' own quantity, or molecules.")]
MethodChoice = Annotated[Method, Option("--method", help="The kernel for the spectrum up to order 1.")]
Times = Annotated[str | None, Option(metavar="GRID", help=f"Times from 0 on: {GRID_HELP}")]
StartChoice = Annotated[
    Origin | None, Option("--start", help="The initial values exactly, or the stationary process at time 0.")
]
Before = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Start steady, with this value until time 0. Repeatable.")
]
AS_IN_THE_FILE = Kinetics()


def parameter_values(items: Iterable[str] | None, flag: str = "--set") -> dict[str, float]:
    values = {}
    for name, text in assignments(items, flag).items():
        try:
            values[name] = float(text)
        except ValueError:
            hint = (
                f"; write decimals with a point, not a comma, and repeat {flag} for each parameter"
                if "," in text
                else ""
            )
            raise ArgumentError(f"{flag} {name}: {text!r} is not a number{hint}") from None
    return values


def start_of(start: Origin | None, before: list[str] | None) -> Start:
    if before and start == Origin.initial:
        raise ArgumentError("--before gives the stationary process to start from, so it cannot go with --start initial")
    return parameter_values(before, "--before") or ("steady" if start == Origin.steady else "initial")


def size_choice(text: str | None) -> Callable[[Callable[[], Model], dict[str, float]], float | None]:
    """Reads --size at once. The result gives Ω, and opens the model only if that takes its steady state."""
    name, equals, number = (text or "1").rpartition("=")
    try:
        value = float(number)
    except ValueError:
        hint = "; write decimals with a point, not a comma" * ("," in number)
        raise BadParameter(f"{text!r} is neither a number nor SPECIES=MOLECULES{hint}.", param_hint="--size") from None

    def choose(model: Callable[[], Model], params: dict[str, float]) -> float | None:
        if not equals:
            return None if text is None else value
        if not 0 < value < math.inf:
            raise ArgumentError(f"--size {text}: the number of molecules must be positive and finite")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # which would be about a size of 1
            amount = float(model().mean(name.strip(), params=params, size=1, order=0, units="molecules"))
        if not amount > 0:
            raise ArgumentError(f"--size {text}: no size will do, since {name} is {amount:g} at the steady state")
        return value / amount

    return choose


def names(items: Iterable[str] | None) -> list[str]:
    return list(dict.fromkeys(name.strip() for item in items or () for name in item.split(",")))


def open_model(path: Path, order: int | None, kinetics: Kinetics) -> Model:
    if not is_saved(path):
        return compile(path, order=1 if order is None else order, **kinetics.keywords())
    model = load(path)
    for key, value in kinetics.keywords().items():
        own = core_of(model).about.get(key, ())
        # Asking for the default of the propensities has never been a demand on a saved model.
        if value != "mass_action" and (set(value) != set(own) if isinstance(value, tuple) else value != own):
            flag = key.replace("bursts", "burst")
            raise ArgumentError(f"{path} was compiled with other --{flag}; compile its model file again")
    return model


def check_destinations(
    source: Path | None, output: Path | None, suffixes: tuple[str, ...] | None, plot: Path | None = None
) -> None:
    """Before any work is done. `suffixes` are those that the output may have."""
    for path, allowed in ((output, suffixes), (plot, (".png", ".svg", ".pdf"))):
        if path is None:
            continue
        if allowed and path.suffix.lower() not in allowed:
            raise ArgumentError(f"cannot write {path}: the name must end in {' or '.join(allowed)}")
        if source and path.exists() and source.exists() and path.samefile(source):
            raise ArgumentError(f"cannot write {path}: it is an input")
        if not path.resolve().parent.is_dir():
            raise ArgumentError(f"cannot write {path}: its folder does not exist")


def connect(scheduler: str | None) -> Any:
    if scheduler is None:
        return contextlib.nullcontext()
    from ..sweeping.cluster import import_distributed

    try:
        return import_distributed().Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise Error(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
