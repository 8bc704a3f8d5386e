"""The command sensitivity."""

from typing import Annotated, Any

import numpy as np
from typer import Option

from .. import grids
from ..compiler.options import Options
from ..runtime.arguments import Floats
from ..runtime.diagnosis import warn
from ..runtime.errors import ArgumentError, ModelWarning
from ..runtime.model import core_of
from ..runtime.names import first_few
from ..tables import counted
from . import options as o
from .call import Call
from .output import announce, deliver

_FREQUENCIES = 61
_NO_EFFECT = 1e-9  # what rounding leaves of an effect that is zero
_MOST_NAMES = 12


def _chosen(call: Call, named: list[str]) -> list[str]:
    """By default, all that has a logarithm and a derivative."""
    core = core_of(call.model)
    if named:
        return [name if name == "size" else core.parameters.id_of(name) for name in named]
    names = list(call.model.parameters)
    quiet: dict[str, Any] = call.how | {"order": 0, "on_error": "nan", "species": call.species}
    if np.isnan(call.model.variance(wrt=names, **quiet)).all():
        lacking = [name for name in names if np.isnan(call.model.variance(wrt=name, **quiet)).all()]
        warn(f"there is no derivative with respect to {first_few(lacking, _MOST_NAMES)}; --wrt says why", ModelWarning)
        names = [name for name in names if name not in lacking]
    return names


def _values(call: Call) -> dict[str, float]:
    """A parameter with a formula follows those that --set has changed."""
    core = core_of(call.model)
    given = {core.parameters.id_of(name): value for name, value in call.params.items()}
    if not given or core.artifact.network is None:
        return call.model.parameters | given
    from ..compiler.kinetics.process import build_process
    from ..compiler.network.storing import from_json

    return build_process(from_json(core.artifact.network), Options.of(core.about)).values_with(given)


def _logarithmic(call: Call, quantity: str, names: list[str], values: Floats, *grid: Floats) -> Floats:
    """By species, any frequency, and parameter."""
    method = getattr(call.model, quantity)
    whole = method(*grid, call.named, **call.how)[..., None]
    with np.errstate(all="ignore"):
        effects = method(*grid, call.named, wrt=names, **call.how) * values / np.where(whole == 0, np.nan, whole)
    return np.where(abs(effects) < _NO_EFFECT, 0, effects)


def sensitivity(
    model: o.ModelFile,
    wrt: Annotated[
        list[str] | None, Option(metavar="NAME", help="A parameter, or size. Repeatable, or a list. By default all.")
    ] = None,
    top: Annotated[int, Option(min=1, help="How many are shown for each result. A file has them all.")] = 5,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    omega: o.Omega = None,
    units: o.UnitsChoice = o.Units.model,
    output: o.Output = None,
    plot: o.Plot = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Ranks the parameters by d log(result) / d log(parameter), for each mean, variance and spectrum.

    For a spectrum it is the root mean square over the frequencies; JSON also gets the effect at each one.
    """
    call = Call(model, values, size, order, species, units, kinetics, output, plot)
    eigenvalues = call.model.eigenvalues(params=call.params)
    grid = grids.frequencies(eigenvalues, _FREQUENCIES) if omega is None else grids.parse_grid(omega)
    names, known = _chosen(call, o.names(wrt)), {"size": call.size} | _values(call)
    if silent := [name for name in names if not 0 < abs(known[name]) < np.inf]:
        if wrt:
            raise ArgumentError(
                f"{silent[0]} is {known[silent[0]]:g}, so it has no logarithmic effect; give it a value with --set"
            )
        if constants := [name for name in silent if name not in call.model.species]:
            warn(
                f"these are zero or infinite, and so have no logarithmic effect: {first_few(constants, _MOST_NAMES)}",
                ModelWarning,
            )
        names = [name for name in names if name not in silent]
    if not names:
        raise ArgumentError("the model has no parameter to rank")
    at = np.array([known[name] for name in names])
    curves = _logarithmic(call, "spectrum", names, at, grid)
    effects = {quantity: _logarithmic(call, quantity, names, at) for quantity in ("mean", "variance")}
    effects["spectrum"] = np.sqrt((curves**2).mean(axis=1))
    call.estimate(list(effects), grid)
    ranks = {quantity: np.argsort(-abs(own), axis=1, kind="stable") for quantity, own in effects.items()}
    rows: list[dict[str, Any]] = [
        {
            "species": name,
            "quantity": quantity,
            "rank": rank,
            "parameter": names[k],
            "effect": effect if output else f"{effect:.4g}",
        }
        for i, name in enumerate(call.species)
        for quantity in effects
        for rank, k in enumerate(ranks[quantity][i, : None if output else top], 1)
        if (effect := float(effects[quantity][i, k])) == effect and (effect or output or rank == 1)
    ]
    if not rows:
        raise ArgumentError("every result is zero or has no steady state, so no effect is defined")
    last = core_of(call.model).checked_order(order)
    title = f"{call.title}, order {last}"
    print(f"{title}: d log(result) / d log(parameter), for {counted(len(names), 'parameter')}")
    content = {"order": last, "parameters": names, "values": at, **effects, "omega": grid, "spectrum_by_omega": curves}
    deliver(output, rows, call.content | content)
    if not output:
        print("A spectrum's effect is the root mean square over the frequencies, and so has no sign.")
    if plot:
        from ..plots.sensitivity import plot_sensitivity

        plot_sensitivity(
            plot, title, call.species, names, effects, {q: r[:, :top] for q, r in ranks.items()}, grid, curves
        )
        announce(plot)
