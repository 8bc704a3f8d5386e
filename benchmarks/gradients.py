"""What a gradient along ten parameters costs on published models, in evaluations of the quantity itself."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from published import FREQUENCIES
from timing import Result, best_times

import kampen
from kampen import grids

PARAMETERS = 10
_BATCH = 32


def _costs(path: Path, seconds: float) -> dict[str, float]:
    """Along the model's first constants that are not zero, and for the spectrum of its first living species."""
    model = kampen.compile(path)
    species = next(x for x, variance in zip(model.species, model.variance(order=0), strict=True) if variance > 0)
    usable = (x for x, value in model.parameters.items() if value and np.isfinite(value) and x not in model.species)
    names = [x for x in usable if np.isfinite(model.mean(species, wrt=x, on_error="nan"))][:PARAMETERS]
    if len(names) < PARAMETERS:
        return {}
    omega = np.linspace(0, grids.frequencies(model.eigenvalues())[-1], FREQUENCIES)
    scan = {names[0]: model.parameters[names[0]] * np.linspace(0.99, 1.01, _BATCH)}
    jobs = {
        "LNA covariance": partial(model.covariance, order=0),
        "Order-1 spectrum": partial(model.spectrum, omega, species),
    }
    costs = {}
    for work, job in jobs.items():
        for sets, params in (("one set", None), ("a batch", scan)):
            values, gradient = best_times(
                partial(job, params=params), partial(job, params=params, wrt=names), seconds=seconds / 4, rounds=2
            )
            costs[f"{work}, {sets}"] = gradient / values
    return costs


def on_published_models(folders: Sequence[Path], seconds: float) -> Iterator[Result]:
    found = {}
    for name, path in {path.stem: path for folder in folders for path in sorted(folder.glob("*.xml"))}.items():
        try:
            if costs := _costs(path, seconds):
                found[name] = costs
                print(f"  {name}: {', '.join(f'{cost:.3g}' for cost in costs.values())}", flush=True)
        except (kampen.Error, StopIteration) as error:
            print(f"  {name}: {' '.join(str(error).split())[:90]}", flush=True)
    for work in next(iter(found.values()), ()):
        costs = {name: own[work] for name, own in found.items()}
        worst = max(costs, key=costs.__getitem__)
        figure = f"median {np.median(list(costs.values())):.2g} evaluations; worst {costs[worst]:.2g} ({worst})"
        yield Result(f"Gradient on {len(costs)} published models: {work}", "", figure)
