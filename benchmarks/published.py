"""The stationary noise of every model in some folders, beside COPASI's linear noise approximation."""

import multiprocessing
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import Result, best_times, spread_of

import kampen
from kampen import grids
from kampen.compiler.reading.antimony import antimony_to_sbml

FREQUENCIES = 256
_SPAN = 0.01  # each scan varies one parameter by this share either way
_AGREEMENT = 1e-3  # of the product of two standard deviations; COPASI's Jacobian is numerical
_PATIENCE = 120  # seconds; COPASI can search for ever, or crash


class Timed(NamedTuple):
    """Seconds for one parameter set."""

    name: str
    species: int
    covariance: float
    spectrum: float
    copasi: float
    agrees: bool


def time_model(name: str, model: kampen.Model, sbml: str | Path, seconds: float) -> Timed:
    """The scan is of the model's first constant that is not zero, and the spectrum is its first living species'."""
    from copasi_peer import CopasiPeer

    copasi = CopasiPeer(sbml)
    parameter = next(x for x, value in model.parameters.items() if value and np.isfinite(value) and copasi.vary(x))
    low, high = (model.parameters[parameter] * (1 + side * _SPAN) for side in (-1, 1))
    how = {"params": {parameter: np.linspace(low, high, 16)}, "size": copasi.size}
    copasi.scan(low, high, 2)
    names, theirs = copasi.last_covariance()
    ours = model.covariance(order=0, units="molecules", **how)[-1]
    place = [model.species.index(x) for x in names]
    ours, spread = ours[np.ix_(place, place)], np.sqrt(abs(theirs.diagonal()))
    if not np.isfinite(theirs).all() or not spread.any():
        raise RuntimeError("COPASI gives no covariance")
    agrees = not (
        abs(ours - theirs) > _AGREEMENT * np.outer(spread + 1e-6 * spread.max(), spread + 1e-6 * spread.max())
    ).any()
    species = next(x for x, variance in zip(model.species, model.variance(order=0), strict=True) if variance > 0)
    omega = np.linspace(0, grids.frequencies(model.eigenvalues())[-1], FREQUENCIES)
    jobs = [lambda: model.covariance(order=0, **how), lambda: model.spectrum(omega, species, **how)]
    first_ours, first_theirs = best_times(jobs[1], lambda: copasi.scan(low, high, 2), seconds=0, rounds=1)
    sets, points = (
        int(np.clip(seconds / 30 / first, 1, 60)) * count for first, count in ((first_ours, 16), (first_theirs, 2))
    )
    how["params"] = {parameter: np.linspace(low, high, sets)}
    times = best_times(*jobs, lambda: copasi.scan(low, high, points), seconds=seconds, rounds=3)
    return Timed(name, len(model.eigenvalues()), times[0] / sets, times[1] / sets, times[2] / points, agrees)


def _time_file(path: Path, seconds: float) -> Timed | str:
    warnings.simplefilter("ignore")
    try:
        model = kampen.compile(path)
        model.mean(order=0)
        return time_model(
            path.stem, model, antimony_to_sbml(path.read_text()) if path.suffix == ".ant" else path, seconds
        )
    except (kampen.Error, RuntimeError, StopIteration, KeyError, ValueError) as error:
        return f"{'kampen' if isinstance(error, kampen.Error) else 'COPASI'}: {' '.join(str(error).split())[:90]}"


def time_folders(folders: Sequence[Path], seconds: float) -> list[Timed]:
    paths = {
        path.stem: path for folder in folders for path in sorted(folder.iterdir()) if path.suffix in (".xml", ".ant")
    }
    found = []
    for name, path in paths.items():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                outcome = pool.apply_async(_time_file, (path, seconds)).get(_PATIENCE)
            except multiprocessing.TimeoutError:
                outcome = "COPASI: no answer"
        if isinstance(outcome, Timed):
            found.append(outcome)
            outcome = (
                f"{outcome.species} species, COPASI {outcome.copasi * 1e6:.0f} µs; "
                f"{outcome.copasi / outcome.covariance:.3g} × and {outcome.copasi / outcome.spectrum:.3g} ×"
                f"{'' if outcome.agrees else '; the covariances differ'}"
            )
        print(f"  {name}: {outcome}", flush=True)
    return found


def summarise(title: str, timed: list[Timed]) -> Iterator[Result]:
    for work, field in (("LNA covariance", "covariance"), ("order-1 spectrum", "spectrum")):
        ratios = {x.name: x.copasi / getattr(x, field) for x in timed}
        yield Result(f"{len(timed)} {title} models: {work}", "COPASI's LNA", spread_of(ratios))
