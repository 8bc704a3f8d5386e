"""The command info."""

import warnings
from collections.abc import Callable
from typing import Any

from ..compiler.options import Options
from ..model import Model, compile, is_saved, load, read
from ..runtime.artifact import ASSUMED_MOLE, read_artifact
from ..runtime.diagnosis import warn, warn_of_assumed_size
from ..runtime.errors import ArgumentError, Error, ModelWarning
from ..runtime.model import core_of
from ..runtime.names import Names
from ..tables import format_table, printable, write_csv, write_json
from . import options as o
from .output import TABLE_SUFFIXES, announce


def info(
    model: o.ModelFile,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    output: o.Output = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Species with their units and molecules, parameters, conservation laws, the size, and each propensity."""
    o.check_destinations(model, output, TABLE_SUFFIXES)
    params = o.parameter_values(values)

    def opened() -> Model:
        return load(model) if is_saved(model) else compile(model, order=0, **kinetics.keywords())

    if is_saved(model):
        if values or size is not None or kinetics.keywords() not in ({}, {"propensities": "mass_action"}):
            raise ArgumentError("info shows a saved model as it was saved; leave out the options that would change it")
        about = read_artifact(model).description
    else:
        from ..compiler.emit.description import describe_process
        from ..compiler.kinetics.passive import stationary_process
        from ..compiler.network.network import with_values

        network = with_values(read(model), params, o.size_choice(size)(opened, params))
        about = describe_process(stationary_process(network, Options(**kinetics.keywords())))
    for remark in about["remarks"]:
        warn(remark, ModelWarning)
    if about.get("size_origin") == ASSUMED_MOLE:
        warn_of_assumed_size()
    steady, obstacle = _steady_state(opened, params, about["size"])
    sections = _sections(about, o.names(species), steady)
    print(printable(f"{about['name']}: {len(about['state'])} changing species, {about['independent']} independent"))
    origin = about.get("size_origin", "it was saved so") or "the model names no substance unit"
    print(printable(f"size Ω = {about['size']:g} molecules in one unit of amount, since {origin}"))
    if time_unit := about.get("units", {}).get(""):
        print(printable(f"time is in {time_unit}"))
    print(
        printable(f"no molecule numbers: {obstacle}")
        if obstacle
        else "--size X=100 picks the size that gives X 100 molecules"
    )
    if "order" in about:
        print(f"compiled to order {about['order']} with {about['points']} points; method {about['method']}")
    elif order is not None:
        print(_cost(about, order))
    for title, rows in sections.items():
        print(f"\n{title.replace('_', ' ').capitalize()}\n{format_table(rows) or 'none'}")
    print("\nA reaction fires at Ω times its propensity.")
    if output and output.suffix.lower() == ".json":
        write_json(output, {"model": about["name"], "size": about["size"], **sections})
    elif output:
        cells = (
            [title, *next(iter(row.items()))[1:], key, value]
            for title, rows in sections.items()
            for row in rows
            for key, value in row.items()
        )
        write_csv(
            output, ["section", "item", "property", "value"], [["model", about["name"], "size", about["size"]], *cells]
        )
    if output:
        announce(output)


def _steady_state(
    opened: Callable[[], Model], params: dict[str, float], size: float
) -> tuple[dict[str, tuple[float, float]], str | None]:
    """Each output's steady value and molecules, or why there are none."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            core = core_of(model := opened())
            model.eigenvalues(params=params)
    except Error as error:
        return {}, str(error).partition("\n")[0]
    names = core.outputs.ids
    means = core.quietly("mean", names, params=params, size=size, order=0)[0].tolist()
    return dict(
        zip(names, zip(means, core.molecules(names, params=params, size=size).tolist(), strict=True), strict=True)
    ), None


def _cost(about: dict[str, Any], order: int) -> str:
    from ..compiler.expansion.cost import check_affordable, estimate

    check_affordable(len(about["state"]), order, 2, is_linear=False)
    return (
        f"order {order} takes at most "
        f"{estimate(len(about['state']), order, 2, is_linear=False).memory / 2**20:.2g} MiB of workspace"
    )


def _sections(
    about: dict[str, Any], chosen: list[str], steady: dict[str, tuple[float, float]]
) -> dict[str, list[dict[str, Any]]]:
    values, outputs = {p["name"]: p["value"] for p in about["parameters"]}, {x["name"]: x for x in about["outputs"]}
    units = about.get("units", {})
    chosen = list(map(Names("species", outputs, about["labels"]).id_of, chosen))

    def labelled(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        has_labels = any(row["name"] in about["labels"] for row in rows)
        return [row | {"label": about["labels"].get(row["name"])} for row in rows] if has_labels else rows

    def role(name: str) -> str:
        if not outputs[name].get("is_steady", True):
            return "no steady state"
        return (
            "rule"
            if outputs[name]["is_rule"]
            else "changing"
            if name in about["state"] or outputs[name].get("is_tied")
            else "unchanged"
        )

    return {
        "species": labelled(
            [
                {
                    "name": name,
                    "role": role(name),
                    "quantity": "amount" if outputs[name]["is_amount"] else "concentration",
                    "initial": values.get(name),
                    **({"unit": units.get(name)} if units.keys() - {""} else {}),
                    **(dict(zip(("steady", "molecules"), steady[name], strict=True)) if steady else {}),
                }
                for name in chosen or outputs
            ]
        ),
        "parameters": labelled(
            [
                {
                    "name": p["name"],
                    "value": p["value"],
                    "kind": p["kind"] + " (fixed)" * p["is_fixed"] + (f" = {p['formula']}" if p["formula"] else ""),
                }
                for p in about["parameters"]
                if p["kind"] != "initial value"
            ]
        ),
        "conservation_laws": [{"total": law} for law in about["laws"]],
        "reactions": about["channels"],
    }
