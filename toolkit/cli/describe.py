"""The commands that show a model without evaluating it: info and derive."""

import copy
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..compiler.options import Options
from ..model import is_saved, read
from ..runtime.arguments import Parameters, Sets
from ..runtime.artifact import ASSUMED_MOLE, read_artifact
from ..runtime.atomic import replacing
from ..runtime.diagnosis import warn, warn_of_assumed_size
from ..runtime.errors import ArgumentError, ModelError, ModelWarning
from ..runtime.names import Names
from ..tables import format_table, printable, write_csv, write_json
from . import options as o
from .output import TABLE_SUFFIXES, announce

if TYPE_CHECKING:
    from ..compiler.network.network import Network
    from ..compiler.symbolic.closed_forms import ClosedForms


def _read_with(path: Path, values: dict[str, float], size: float | None) -> "Network":
    from dataclasses import replace

    from ..compiler.network.formulas import number

    network = copy.copy(read(path))
    settable = [name for name in (*network.parameters, *network.species) if name not in network.rules]
    known = Parameters(
        {"parameters": [{"name": name, "value": 0, "is_fixed": False} for name in settable], "labels": network._labels}
    )
    Sets(values, size, known)  # refuses what is not finite
    for name, value in zip(map(known.id_of, values), values.values(), strict=True):
        if name in network.species:
            network.species[name] = replace(network.species[name], initial=number(value))
        else:
            network.parameters[name] = number(value)
    if size is not None:
        network.size, network._size_origin = size, "it was given"
    return network


def info(
    model: o.ModelFile,
    values: o.Set = None,
    size: o.Size = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    output: o.Output = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Species, parameters, conservation laws, the size, and the propensity taken for each reaction."""
    o.check_destinations(model, output, TABLE_SUFFIXES)
    if is_saved(model):
        if values or size is not None or kinetics.keywords() not in ({}, {"propensities": "mass_action"}):
            raise ArgumentError("info shows a saved model as it was saved; leave out the options that would change it")
        about = read_artifact(model).description
    else:
        from ..compiler.emit.description import describe_process
        from ..compiler.kinetics.passive import stationary_process

        network = _read_with(model, o.parameter_values(values), size)
        about = describe_process(stationary_process(network, Options(**kinetics.keywords())))
    for remark in about["remarks"]:
        warn(remark, ModelWarning)
    if about.get("size_origin") == ASSUMED_MOLE:
        warn_of_assumed_size()
    sections = _sections(about, o.names(species))
    print(printable(f"{about['name']}: {len(about['state'])} changing species, {about['independent']} independent"))
    print(f"size Ω = {about['size']:g} molecules in one unit of amount")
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


def _cost(about: dict[str, Any], order: int) -> str:
    from ..compiler.expansion.cost import check_affordable, estimate

    check_affordable(len(about["state"]), order, 2, is_linear=False)
    return (
        f"order {order} takes at most "
        f"{estimate(len(about['state']), order, 2, is_linear=False).memory / 2**20:.2g} MiB of workspace"
    )


def _sections(about: dict[str, Any], chosen: list[str]) -> dict[str, list[dict[str, Any]]]:
    values, outputs = {p["name"]: p["value"] for p in about["parameters"]}, {x["name"]: x for x in about["outputs"]}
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


class Quantity(StrEnum):
    mean = "mean"
    variance = "variance"
    spectrum = "spectrum"
    cross_spectrum = "cross_spectrum"
    parts = "parts"
    autocorrelation = "autocorrelation"


def derive(
    model: o.ModelFile,
    values: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Put in a number for a parameter. Repeatable.")
    ] = None,
    fixed: o.Fixed = None,
    size: Annotated[float | None, Option(help="Put in a number for Ω.")] = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    quantities: Annotated[
        list[Quantity] | None, Option("--quantity", help="Repeatable. By default mean, variance and spectrum.")
    ] = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a .csv, .json or .tex file.")
    ] = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Closed forms, term by term."""
    from ..compiler.network.formulas import number
    from ..deriving import derive as run_derive

    o.check_destinations(model, output, (*TABLE_SUFFIXES, ".tex"))
    if is_saved(model):
        raise ModelError(f"{model} is a saved model, which holds C and no formulas; derive needs the model file")
    numbers = o.parameter_values(values)
    network = _read_with(model, numbers, size)
    forms = run_derive(
        network, order=1 if order is None else order, fixed=[*numbers, *o.names(fixed)], **kinetics.keywords()
    )
    wanted = quantities or [Quantity.mean, Quantity.variance, Quantity.spectrum]
    print(printable(f"{network.name}, at size {forms.size if size is None else f'{size:g}'}"))
    rows = []
    for quantity, names, term, formula in _formulas(forms, wanted, o.names(species) or forms.species):
        formula = formula if size is None else formula.xreplace({forms.size: number(size)})
        rows.append(
            {
                "quantity": quantity,
                "species": names,
                "term": term,
                "formula": str(formula),
                "latex": forms.latex(formula),
            }
        )
        if output is None:
            print(f"\n{_caption(rows[-1])}:\n  {rows[-1]['latex' if latex else 'formula']}")
    if output:
        _write_formulas(output, network.name, rows)


def _caption(row: dict[str, str]) -> str:
    return row["quantity"] + (f" of {row['species']}, {row['term']}" if row["species"] else "")


def _formulas(forms: "ClosedForms", wanted: list[Quantity], names: list[str]) -> Any:
    for equation in forms.equations:
        yield "the steady state obeys", "", "", equation
    for quantity in wanted:
        if quantity == Quantity.cross_spectrum:
            if len(names) < 2:
                raise ArgumentError("a cross-spectrum needs two species")
            groups = [[a, b] for i, a in enumerate(names) for b in names[i + 1 :]]
        else:
            groups = [[name] for name in names]
        for group in groups:
            if quantity == Quantity.parts:
                yield from (("spectrum", group[0], part, x) for part, x in forms.spectrum_parts(group[0]).items())
            else:
                for k, term in enumerate(getattr(forms, quantity)(*group, terms=True)):
                    yield quantity.value, " and ".join(group), f"term {k}", term


def _write_formulas(output: Path, name: str, rows: list[dict[str, str]]) -> None:
    if output.suffix.lower() == ".json":
        write_json(output, {"model": name, "formulas": rows})
    elif output.suffix.lower() == ".csv":
        write_csv(output, rows[0], (row.values() for row in rows))
    else:
        with replacing(output) as temporary:
            temporary.write_text(
                "".join(f"% {_caption(row)}\n\\[ {row['latex']} \\]\n" for row in rows), encoding="utf-8"
            )
    announce(output)
