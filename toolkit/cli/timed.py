"""The commands course and simulate."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from .. import grids
from ..courses import response_span
from ..runtime.arguments import Floats
from ..runtime.atomic import replacing
from ..runtime.course import Start
from ..runtime.model import core_of
from ..tables import counted, format_table, write_csv
from . import options as o
from .call import Call
from .output import announce, deliver

_POINTS = 201
_PRINTED_ROWS = 40


def _times(call: Call, text: str | None, start: Start) -> Floats:
    if text is not None:
        return grids.parse_grid(text)
    return np.linspace(0, response_span(core_of(call.model), start, call.params), _POINTS)


def course(
    model: o.ModelFile,
    times: o.Times = None,
    start: o.StartChoice = None,
    before: o.Before = None,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    tolerance: Annotated[float | None, Option(help="Relative, of one step. By default 1e-7.")] = None,
    units: o.UnitsChoice = o.Units.model,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Means and standard deviations in time, summed to each order. JSON also gets the covariances."""
    origin, call = o.start_of(start, before), Call(model, values, size, order, species, units, kinetics, output, plot)
    grid = _times(call, times, origin)
    terms = call.model.time_course(grid, call.species, start=origin, tolerance=tolerance, terms=True, **call.how)
    means, variances = terms.mean.cumsum(axis=0), terms.variance.cumsum(axis=0)
    spreads = np.sqrt(np.where(variances >= -1e-9 * abs(variances).max(), abs(variances), np.nan))
    columns = {"time": grid} | {
        f"{name}_{quantity}_order{k}": sums[k, i]
        for i, name in enumerate(call.species)
        for quantity, sums in (("mean", means), ("sd", spreads))
        for k in range(len(sums))
    }
    rows = [dict(zip(columns, row, strict=True)) for row in np.array(list(columns.values())).T.tolist()]
    content = {"start": origin, "orders": list(range(len(means))), "time": grid, "mean": means}
    print(call.title)
    deliver(output, rows, call.content | content | {"covariance": terms.covariance.cumsum(axis=0)}, prints=plot is None)
    if plot:
        from ..plots.courses import plot_course

        plot_course(plot, call.title, call.species, grid, means, spreads)
        announce(plot)


def simulate(
    model: o.ModelFile,
    times: o.Times = None,
    cells: Annotated[int, Option(min=1, help="How many independent cells.")] = 1,
    seed: Annotated[int, Option(min=0)] = 0,
    start: o.StartChoice = None,
    before: o.Before = None,
    values: o.Set = None,
    size: o.Size = None,
    species: o.SpeciesNames = None,
    events: Annotated[float, Option(help="The most reactions in one cell.")] = 1e8,
    threads: o.Threads = None,
    units: o.UnitsChoice = o.Units.model,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write a .csv or .nc file.")] = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Exact traces of single cells. CSV has a row for each cell and time."""
    from .. import simulating

    o.check_destinations(model, output, (".csv", ".nc"), plot)
    origin, call = o.start_of(start, before), Call(model, values, size, 0, species, units, kinetics, None, plot)
    how = {key: value for key, value in call.how.items() if key != "order"}
    grid, effort = _times(call, times, origin), {"cells": cells, "seed": seed, "events": events, "threads": threads}
    traces = simulating.simulate(call.model, grid, start=origin, species=call.species, **how, **effort)  # type: ignore[arg-type]
    header, table = simulating.as_rows(traces)
    rows = ([int(row[0]), *row[1:].tolist()] for row in table)
    print(f"{call.title}: {counted(cells, 'cell')}, seed {seed}")
    if output and output.suffix.lower() == ".nc":
        with replacing(output) as temporary:
            traces.rename("traces").to_netcdf(temporary, engine="h5netcdf")
    elif output:
        write_csv(output, header, rows)
    elif not plot:
        print(
            format_table(
                [dict(zip(header, row, strict=True)) for row, _ in zip(rows, range(_PRINTED_ROWS), strict=False)]
            )
        )
        print(f"{min(_PRINTED_ROWS, len(table))} of {len(table)} rows; -o FILE saves them all")
    if output:
        announce(output)
    if plot:
        from ..plots.courses import plot_traces

        plot_traces(plot, call.title, call.species, grid, traces.values)
        announce(plot)
