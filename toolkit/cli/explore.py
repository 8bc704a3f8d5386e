"""The commands sweep and diagrams."""

import itertools
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from .. import grids
from ..accuracy import TOLERANCE
from ..runtime.errors import ArgumentError
from ..runtime.names import unknown_name
from ..tables import counted, format_table, printable
from . import options as o
from .output import announce, heading

_PRINTED_ROWS = 40
_PRINTED_COLUMNS = (
    "status",
    "kind",
    "mean",
    "variance",
    "peak_count",
    "peak_frequency",
    "correction",
    "estimated_error",
)


def sweep(
    model: o.ModelFile,
    vary: Annotated[list[str] | None, Option(metavar="NAME=GRID", help=f"An axis: {o.GRID_HELP} Repeatable.")] = None,
    sets: Annotated[Path | None, Option(metavar="FILE", help="A CSV file with a parameter set in each row.")] = None,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    omega: Annotated[str | None, Option(metavar="GRID", help="Keep the spectra at these frequencies.")] = None,
    units: o.UnitsChoice = o.Units.model,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a .nc (NetCDF) or .csv file.")
    ] = None,
    plot: o.Plot = None,
    show: Annotated[
        list[str] | None, Option(metavar="VARIABLE", help="What to plot. By default fano and peak_frequency.")
    ] = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Map means, noise and spectral peaks over parameter space."""
    from ..sweeping.dataset import VARIABLES, flatten
    from ..sweeping.run import sweep as run_sweep

    for source in (model, sets):
        o.check_destinations(source, output, None, plot)
    axes = {name: grids.parse_grid(text) for name, text in o.assignments(vary, "--vary").items()}
    shown = o.names(show) or ["fano", "peak_frequency"]
    plottable = [name for name, (dims, _) in VARIABLES.items() if "species" in dims and "omega" not in dims]
    for name in shown:
        if name not in plottable:
            raise ArgumentError(str(unknown_name("variable", name, plottable)).replace("the model has", "choose from"))
    if (show and not plot) or (omega and not output):
        raise ArgumentError("--show needs --plot FILE, and --omega needs -o FILE")
    if plot and sum(len(axis) > 1 for axis in axes.values()) + bool(sets) > 2:
        raise ArgumentError("--plot draws one or two axes; save a larger sweep with -o, and slice it in xarray")
    params, grid = o.parameter_values(values), None if omega is None else grids.parse_grid(omega)
    choice, compiled = o.size_choice(size), o.open_model(model, order, kinetics)
    with o.connect(scheduler) as client:
        dataset = run_sweep(
            compiled, axes, sets=sets, params=params, size=choice(lambda: compiled, params), order=order,
            species=o.names(species) or None, omega=grid, units=units.value, output=output, threads=threads,
            client=client,
        )  # fmt: skip
    sizes = np.unique(dataset["size"].values)
    print(
        heading(compiled.name, sizes[0], units, params)
        + (f" (and sizes up to {sizes[-1]:g})" if len(sizes) > 1 else "")
    )
    counts = Counter(dataset["status"].values.flat)
    print(
        f"{counted(dataset['status'].size, 'parameter set')}: "
        f"{', '.join(f'{n} {status}' for status, n in counts.most_common())}"
    )
    if broken := int((dataset["correction"] > 1).any("species").sum()):
        print(f"the series has broken down in {broken} of them (correction > 1)")
    if doubtful := int((dataset["estimated_error"] > TOLERANCE).any("species").sum()):
        print(f"the estimated error is above {TOLERANCE:.0%} in {doubtful} of them")
    if output:
        announce(output)
    if plot:
        from ..plots.sweeps import plot_sweep

        plot_sweep(plot, dataset, shown)
        announce(plot)
    if not output and not plot:
        header, rows = flatten(dataset[list(_PRINTED_COLUMNS)])
        print(format_table([dict(zip(header, row, strict=True)) for row in itertools.islice(rows, _PRINTED_ROWS)]))
        print(
            f"{min(_PRINTED_ROWS, dataset['mean'].size)} of {dataset['mean'].size} rows; -o FILE saves them "
            "all, with more columns"
        )


def diagrams(
    model: Annotated[
        Path | None, Argument(metavar="[MODEL]", help="Leave out diagrams whose vertices this model lacks.")
    ] = None,
    points: Annotated[int, Option(min=1, help="External legs: 1 for the mean, 2 for the spectrum.")] = 2,
    order: Annotated[int, Option(min=0, help="The term of the series.")] = 1,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Draw the sheet: .svg, .png or .pdf.")
    ] = None,
    first: Annotated[int, Option(min=1, help="The diagram with which the sheet starts; one holds 300.")] = 1,
    species: Annotated[
        str | None, Option(metavar="NAME", help="Evaluate each diagram for this species of the model.")
    ] = None,
    values: o.Set = None,
    size: o.Size = None,
    omega: o.Omega = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="With --species, draw each diagram's share of the spectrum; otherwise the sheet."),
    ] = None,
) -> None:
    """List and draw the Feynman diagrams of one term."""
    from ..feynman import diagrams as enumerate_diagrams

    o.check_destinations(model, output, (".svg", ".png", ".pdf"), plot)
    if species is None and (values or size is not None or omega):
        raise ArgumentError("--set, --size and --omega are for evaluating diagrams; give a MODEL and --species too")
    if species is not None and (model is None or points > 2 or (plot and points != 2)):
        raise ArgumentError(
            "--species needs a MODEL and at most 2 points (2 with --plot); for more use Diagram.evaluate in Python"
        )
    found = enumerate_diagrams(points, order, model)
    if first > max(len(found), 1):
        raise ArgumentError(f"--first is {first}, and the last diagram is no. {len(found)}")
    title = f"{counted(len(found), 'diagram')} of the {points}-point term of order {order}" + (
        f" for {model.name}" if model else ""
    )
    rows: list[dict[str, Any]] = [
        {
            "no.": i,
            "factor": d.factor,
            "power of Ω": d.power,
            **({"group": d.group} if d.group else {}),
            "vertices and lines": d,
        }
        for i, d in enumerate(found, 1)
    ]
    print(printable(title))
    if model and species is not None:
        _evaluate(model, found, rows, species, o.parameter_values(values), size, omega, order, plot)
    if rows:
        print(format_table(rows))
        print(
            "V(l,u;s) has l lower and u upper legs, from the Ω^-s part. → is F, ~ is Δ, and x1, x2, .. are "
            "the external legs."
        )
    for sheet in filter(None, [output, plot if species is None else None]):
        from ..plots.diagram_sheet import MOST_DIAGRAMS, draw_sheet

        page = found[first - 1 : first - 1 + MOST_DIAGRAMS]
        part = f" (no. {first} to {first + len(page) - 1})" if len(page) < len(found) else ""
        draw_sheet(sheet, title + part, page, first)
        print(f"wrote {printable(str(sheet))}{part}{'; --first draws the others' * bool(part)}")


def _evaluate(
    path: Path,
    found: list[Any],
    rows: list[dict[str, Any]],
    species: str,
    params: dict[str, float],
    given_size: str | None,
    omega: str | None,
    order: int,
    plot: Path | None,
) -> None:
    model = o.open_model(path, order, o.AS_IN_THE_FILE)
    size = o.size_choice(given_size)(lambda: model, params)
    title = f"{species} in " + heading(model.name, model.size if size is None else size, "model", params)
    grid = grids.frequencies(model.eigenvalues(params=params)) if omega is None else grids.parse_grid(omega)
    shares = np.zeros((len(found), len(grid)))
    print(title)
    for diagram, row, share in zip(found, rows, shares, strict=True):
        share[:] = diagram.evaluate(
            model, species, grid if diagram.points == 2 else None, params=params, size=size
        ).real
        top = abs(share).argmax()
        row |= (
            {"largest share": f"{share[top]:.4g}", "at ω": f"{grid[top]:.3g}"}
            if diagram.points == 2
            else {"share": share[0]}
        )
    if plot:
        from ..plots.curves import plot_contributions

        plot_contributions(plot, f"Order {order} of {title}", grid, shares)
        announce(plot)
