"""The command derive."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..model import compile, is_saved, read
from ..runtime.atomic import replacing
from ..runtime.errors import ArgumentError, ModelError
from ..tables import printable, write_csv, write_json
from . import options as o
from .output import TABLE_SUFFIXES, announce

if TYPE_CHECKING:
    from ..compiler.symbolic.closed_forms import ClosedForms

_UNREADABLE = 2000  # characters


class Quantity(StrEnum):
    mean = "mean"
    variance = "variance"
    fano = "fano"
    cv = "cv"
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
    size: Annotated[str | None, Option(metavar="Ω|X=MOLECULES", help="Put in a number for Ω.")] = None,
    order: o.Order = None,
    species: o.SpeciesNames = None,
    quantities: Annotated[
        list[Quantity] | None, Option("--quantity", help="Repeatable. By default mean, variance and spectrum.")
    ] = None,
    compact: Annotated[
        bool,
        Option("--compact", help="Name the intermediate results. This is done anyway where a formula is too long."),
    ] = False,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a .csv, .json or .tex file.")
    ] = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Closed forms, term by term."""
    from ..compiler.network.network import with_values
    from ..deriving import derive as run_derive

    o.check_destinations(model, output, (*TABLE_SUFFIXES, ".tex"))
    if is_saved(model):
        raise ModelError(f"{model} is a saved model, which holds C and no formulas; derive needs the model file")
    numbers = o.parameter_values(values)
    omega = o.size_choice(size)(lambda: compile(model, order=0, **kinetics.keywords()), numbers)
    network = with_values(read(model), numbers, omega)
    forms = run_derive(
        network, order=1 if order is None else order, fixed=[*numbers, *o.names(fixed)], **kinetics.keywords()
    )
    wanted = quantities or [Quantity.mean, Quantity.variance, Quantity.spectrum]
    print(printable(f"{network.name}, at size {forms.size if omega is None else f'{omega:g}'}"))
    rows, caption = [], ""
    for row in _Writer(forms, omega, is_compact=compact).rows(wanted, o.names(species) or forms.species):
        rows.append(row)
        if output is None:
            before, caption = caption, _caption(row)
            print(printable(caption).join("\n:") + "\n" if caption != before else "", end="")
            print("  " + row["latex" if latex else "formula"])
    if output is None and any(len(row["formula"]) > _UNREADABLE and row["species"] for row in rows):
        print("\nThese formulas are long. --compact writes them in named parts.")
    if output:
        _write_formulas(output, network.name, rows)


def _caption(row: dict[str, str]) -> str:
    return row["quantity"] + (f" of {row['species']}, {row['term']}" if row["species"] else "")


class _Writer:
    """Gives full forms until one is past the budget, and compact ones from there on."""

    def __init__(self, forms: "ClosedForms", size: float | None, *, is_compact: bool) -> None:
        from ..compiler.network.formulas import number

        self._forms, self._is_compact = forms, is_compact
        self._size = {} if size is None else {forms.size: number(size)}
        self._defined: set[Any] = set()

    def rows(self, wanted: list[Quantity], names: list[str]) -> Iterator[dict[str, str]]:
        from ..compiler.symbolic.closed_forms import COMPACT_QUANTITIES
        from ..compiler.symbolic.exact import OverBudget

        if Quantity.cross_spectrum in wanted and len(names) < 2:
            raise ArgumentError("a cross-spectrum needs two species")
        pairs = [[a, b] for i, a in enumerate(names) for b in names[i + 1 :]]
        tasks = [
            (q, group) for q in wanted for group in (pairs if q == Quantity.cross_spectrum else [[x] for x in names])
        ]
        for quantity, group in tasks:
            if not self._is_compact:
                try:
                    yield from self._full(quantity, group)
                    continue
                except OverBudget:
                    if quantity not in COMPACT_QUANTITIES:
                        raise
                    self._is_compact = True
                    print(f"\nThe full {quantity} of {printable(group[0])} is too long, so the rest is compact.")
            yield from self._compact(quantity, group[0])

    def _full(self, quantity: Quantity, group: list[str]) -> Iterator[dict[str, str]]:
        forms = self._forms
        if quantity == Quantity.parts:
            found = {("spectrum", part): x for part, x in forms.spectrum_parts(group[0]).items()}
        else:
            terms = getattr(forms, quantity)(*group, terms=True)
            found = {(quantity.value, f"term {k}"): term for k, term in enumerate(terms)}
        for equation in forms.equations:
            if equation not in self._defined:
                self._defined.add(equation)
                yield _row("the steady state obeys", "", "", forms.text(equation), forms.latex(equation))
        for (name, term), formula in found.items():
            formula = formula.xreplace(self._size)
            yield _row(name, " and ".join(group), term, forms.text(formula), forms.latex(formula))

    def _compact(self, quantity: Quantity, name: str) -> Iterator[dict[str, str]]:
        form = self._forms.compact(quantity.value, name)
        new = [definition for definition in form.definitions if definition not in self._defined]
        heading = "definitions" if form.legend() in self._defined else f"definitions ({form.legend()})"
        self._defined.update(new, [form.legend()] if new else [])
        for text, latex in zip(form.lines(new), form.lines(new, is_latex=True), strict=True):
            yield _row(heading, "", "", text, latex)
        for k, term in enumerate(form.terms):
            term = term.xreplace(self._size)
            yield _row(quantity.value, name, f"term {k}", form.show(term), form.show(term, is_latex=True))


def _row(quantity: str, species: str, term: str, formula: str, latex: str) -> dict[str, str]:
    return {"quantity": quantity, "species": species, "term": term, "formula": formula, "latex": latex}


def _write_formulas(output: Path, name: str, rows: list[dict[str, str]]) -> None:
    if output.suffix.lower() == ".json":
        write_json(output, {"model": name, "formulas": rows})
    elif output.suffix.lower() == ".csv":
        write_csv(output, rows[0], (row.values() for row in rows))
    else:
        with replacing(output) as temporary:
            text = "".join(f"% {printable(_caption(row))}\n\\[ {row['latex']} \\]\n" for row in rows)
            temporary.write_text(text, encoding="utf-8")
    announce(output)
