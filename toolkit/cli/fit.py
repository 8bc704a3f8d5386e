"""The command fit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..runtime.errors import ArgumentError
from . import options as o
from .output import TABLE_SUFFIXES, announce


def _formulas(items: list[str] | None, flag: str) -> dict[str, str]:
    """A name alone is its own formula."""
    return o.assignments(
        [item if "=" in item or flag != "--observe" else f"{item}={item}" for item in items or ()], flag
    )


def _ranges(items: list[str] | None) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, text in o.assignments(items, "--free").items():
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            hint = "; write decimals with a point, and repeat --free for each parameter" * ("," in text)
            raise ArgumentError(f"--free {name}: {text!r} is not LOW:HIGH{hint}") from None
        ranges[name] = low, high
    return ranges


def fit(
    model: o.ModelFile,
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV or .xlsx file.", readable=False)],
    observe: Annotated[list[str], Option(metavar="COLUMN=FORMULA", help="Linear in the species. Repeatable.")],
    free: Annotated[list[str] | None, Option(metavar="NAME=LOW:HIGH", help="A parameter to fit. Repeatable.")] = None,
    bounds: Annotated[Path | None, Option(metavar="FILE", help="A PEtab parameter table, in place of --free.")] = None,
    noise: Annotated[
        list[str] | None, Option(metavar="COLUMN=SD", help="Measurement noise: a number or a formula.")
    ] = None,
    baseline: Annotated[
        list[str] | None, Option(metavar="COLUMN=SD", help="The spread of an offset between cells.")
    ] = None,
    time: Annotated[str, Option(metavar="COLUMN")] = "time",
    cell: Annotated[str | None, Option(metavar="COLUMN", help="By default cell.")] = None,
    snapshots: Annotated[bool, Option("--snapshots", help="Each row is a cell of its own.")] = False,
    start: Annotated[o.Origin | None, Option("--start", help="By default the stationary process at time 0.")] = None,
    before: o.Before = None,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    units: o.UnitsChoice = o.Units.model,
    starts: Annotated[int | None, Option(min=1, help="How many climbs. By default 12.")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Fits parameters to traces or snapshots of single cells. --set also gives the first start."""
    from ..fitting.likelihood import Likelihood
    from ..fitting.ranges import ParameterTable, read_petab
    from ..fitting.run import STARTS, fit_table

    for source in (model, data, bounds):
        o.check_destinations(source, output, TABLE_SUFFIXES, plot)
    if snapshots and cell:
        raise ArgumentError("with --snapshots each row is a cell, so it cannot go with --cell")
    if not free and not bounds:
        raise ArgumentError("say what to fit, with --free NAME=LOW:HIGH or --bounds FILE")
    table = read_petab(bounds) if bounds else ParameterTable({}, [], {})
    table.free.update(_ranges(free))
    params, choice, origin = (
        o.parameter_values(values),
        o.size_choice(size),
        o.start_of(start or o.Origin.steady, before),
    )
    compiled = o.open_model(model, order, kinetics)
    likelihood = Likelihood(
        compiled, data, observe=_formulas(observe, "--observe"), noise=_formulas(noise, "--noise"),
        baseline=_formulas(baseline, "--baseline"), time=time, cell=None if snapshots else cell or "cell",
        start=origin,  # type: ignore[arg-type]
        size=choice(lambda: compiled, {name: x for name, x in params.items() if name in compiled.parameters}),
        order=order, units=units.value,
    )  # fmt: skip
    with o.connect(scheduler) as client:
        result = fit_table(likelihood, table, params, starts or STARTS, seed, threads, client)
    print(result.table())
    for path, write in ((output, result.save), (plot, result.plot)):
        if path:
            write(path)
            announce(path)
