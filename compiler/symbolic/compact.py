"""Closed forms as a short list of definitions, and a result in their names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from ...runtime.errors import ArgumentError
from ..expansion.recursion import Recursion
from ..kinetics.process import Process
from ..network.formulas import Formula
from ..options import Options
from .algebra import Vertices
from .first_order import FirstOrder
from .interpreter import Interpreter
from .naming import Definition, NamingPoint
from .printing import as_latex, as_text
from .reduction import Reduction


@dataclass(frozen=True, repr=False)
class CompactForm:
    """A result in the names of a list of definitions. Print it for the text.

    Attributes:
        definitions: each uses only those before it. Its `symbols` are fixed by its SymPy `equations`: mostly one
            symbol and its formula (`is_explicit`), and otherwise a system, linear unless it is the steady state.
        terms: the terms of the result, each with its power of the size. `result` is their sum.
        numbering: the species for which the indices 1, 2, ... stand.
        unknowns: the steady values that have no closed form.
    """

    title: str
    definitions: list[Definition]
    terms: list[Formula]
    numbering: list[str]
    unknowns: list[Formula]
    _values: dict[Formula, float] = field(default_factory=dict)
    _latex: dict[Formula, str] = field(default_factory=dict)

    @property
    def result(self) -> Formula:
        return sympy.Add(*self.terms)

    def evaluate(self, values: Mapping[Any, float]) -> float:
        """At the model's values and these, by symbol or name. Give the size, any frequency, and the `unknowns`."""
        known: dict[Formula, Formula] = {symbol: sympy.Float(x) for symbol, x in self._values.items()}
        known |= {sympy.Symbol(str(key)): sympy.Float(x) for key, x in values.items()}
        for definition in self.definitions:
            if not set(definition.symbols) & set(self.unknowns):
                equations = [(equation.lhs - equation.rhs) for equation in definition.equations]
                matrix, right = sympy.linear_eq_to_matrix(equations, definition.symbols)
                solution = np.linalg.solve(*(_numbers(side, known) for side in (matrix, right)))
                known |= {
                    symbol: sympy.sympify(x)
                    for symbol, x in zip(definition.symbols, solution[:, 0].tolist(), strict=True)
                }
        return float(_numbers(sympy.Matrix([self.result]), known)[0, 0].real)

    def lines(self, definitions: list[Definition], *, is_latex: bool = False) -> list[str]:
        """Some of the definitions, an equation on each line. A system comes under a heading, and indented."""
        lines = []
        for definition in definitions:
            shown = [
                self.show(equation.lhs, is_latex=is_latex) + " = " + self.show(equation.rhs, is_latex=is_latex)
                for equation in definition.equations
            ]
            if not definition.is_explicit:
                names = [self.show(symbol, is_latex=is_latex) for symbol in definition.symbols]
                listed = ", ".join(names if len(names) < 7 else [*names[:2], r"\dots" if is_latex else "..", names[-1]])
                heading = rf"\text{{for }} {listed} \text{{, solve:}}" if is_latex else f"for {listed}, solve:"
                shown = [heading, *((r"\quad " if is_latex else "    ") + line for line in shown)]
            lines += shown
        return lines

    def show(self, formula: Formula, *, is_latex: bool = False) -> str:
        return as_latex(formula, self._latex) if is_latex else as_text(formula)

    def latex(self) -> str:
        """An `aligned` environment."""
        result = " + ".join(self.show(term, is_latex=True) for term in self.terms if term != 0) or "0"
        title = self.title.replace("_", r"\_")
        lines = [*self.lines(self.definitions, is_latex=True), rf"\text{{{title}}} = {result}"]
        return "\\begin{aligned}\n" + " \\\\\n".join("& " + line for line in lines) + "\n\\end{aligned}"

    def legend(self) -> str:
        return "the indices are " + ", ".join(f"{a} for {name}" for a, name in enumerate(self.numbering, 1))

    def __str__(self) -> str:
        result = " + ".join(as_text(term) for term in self.terms if term != 0) or "0"
        return "\n".join([self.legend(), *self.lines(self.definitions), f"{self.title} = {result}"])

    def __repr__(self) -> str:
        return f"<CompactForm of the {self.title}, with {len(self.definitions)} definitions>"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def _numbers(matrix: Formula, known: dict[Formula, Formula]) -> Any:
    if missing := matrix.free_symbols - known.keys():
        raise ArgumentError(f"give a value for {', '.join(sorted(map(str, missing)))}")
    return np.array([[complex(entry.xreplace(known)) if entry else 0 for entry in row] for row in matrix.tolist()])


class CompactExpansion:
    """The compact forms of one process, which share their names."""

    def __init__(
        self,
        process: Process,
        reduction: Reduction,
        options: Options,
        outputs: dict[str, Formula],
        size: Formula,
        omega: Formula,
    ) -> None:
        self._process, self._reduction, self._order, self._outputs, self._size = (
            process,
            reduction,
            options.order,
            outputs,
            size,
        )
        vertices = Vertices(process, reduction, options, solves_steady_state=False)
        self._point = point = NamingPoint(reduction, vertices, omega)
        self._recursion = Recursion({(part, len(index)) for table in vertices.derivatives for part, index in table})
        self._interpreter = Interpreter(point)
        self._steady_state = [_explicit(*pair) for pair in (*reduction.totals.items(), *reduction.root.items())]
        if reduction.left:
            equations = tuple(sympy.Eq(equation, 0) for equation in reduction.equations)
            self._steady_state.append(Definition(tuple(reduction.left), equations))
        self._steady_state += [_explicit(*pair) for pair in reduction.steps]
        self._first_order(next(iter(outputs))).sigma  # noqa: B018  # so that it is written in the diffusion matrix

    def cumulant(self, names: list[str]) -> list[Formula]:
        terms = []
        for order in range(self._order + 1):
            tensor = self._interpreter.value(self._recursion.equal_times(len(names), order))
            for name in names:
                tensor = self._interpreter.contract(tensor, self._leg(name))
            terms.append(sympy.Add(*tensor.values()) / self._size ** (len(names) - 1 + order))
        return [self._outputs[names[0]], *terms[1:]] if len(names) == 1 else terms

    def spectrum(self, name: str) -> list[Formula]:
        point, leg = self._point, self._leg(name)
        point.leg = name
        first = self._first_order(name)
        halves = [point.name("A*", (), first.correction())] if self._order else []
        self._interpreter.set_legs([leg], [point.s])
        for order in range(2, self._order + 1):
            vector = self._interpreter.value(self._recursion.latest_leg(2, order))
            halves.append(sympy.Add(*self._interpreter.contract(vector, leg).values()))
        terms = [
            point.name("S*", (), first.linear_noise()),
            *(2 * sympy.re(half, evaluate=half == 0) for half in halves),
        ]
        return [term / self._size ** (1 + order) for order, term in enumerate(terms)]

    def form(self, title: str, terms: list[Formula]) -> CompactForm:
        """With only the definitions that the terms need."""
        needed, kept = sympy.Tuple(*terms).free_symbols, []
        for definition in reversed([*self._steady_state, *self._point.definitions]):
            if needed.intersection(definition.symbols):
                kept.append(definition)
                needed.update(*(equation.free_symbols for equation in definition.equations))
        reduction = self._reduction
        numbering = [self._process.species[i] for i in reduction.independent]
        return CompactForm(title, kept[::-1], terms, numbering, reduction.left, reduction.values, self._point.latex)

    def _leg(self, name: str) -> list[Formula]:
        return [self._outputs[name].diff(unknown) for unknown in self._reduction.unknowns]

    def _first_order(self, name: str) -> FirstOrder:
        return FirstOrder(self._point, self._point.s, self._leg(name), self._leg(name))


def _explicit(symbol: Formula, value: Formula) -> Definition:
    return Definition((symbol,), (sympy.Eq(symbol, value, evaluate=False),))
