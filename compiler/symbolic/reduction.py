"""A process in SymPy symbols: conservation laws removed, and the steady state solved as far as it goes."""

from collections.abc import Iterable, Iterator

import numpy as np
import sympy

from ...runtime.errors import SteadyStateError
from ..kinetics.process import Process
from ..network.formulas import Formula, names_in, number, substitute, value_of
from .steady_state import Elimination, NoPositiveRoot, eliminate


class Reduction:
    """`state` gives each species in terms of `unknowns`, which are the steady values of the independent species."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._taken = {parameter.name for parameter in process.parameters if parameter.kind != "initial value"}
        self.symbols: dict[str, Formula] = {}  # of the free parameters
        self._parameters: dict[Formula, Formula] = {}
        for parameter in process.parameters:
            own = sympy.Symbol(parameter.name)
            if parameter.is_fixed:
                self._parameters[own] = parameter.formula if parameter.formula.is_number else number(parameter.value)
            else:
                symbol = self.new_symbol(f"{parameter.name}_0") if parameter.kind == "initial value" else own
                self.symbols[parameter.name] = self._parameters[own] = symbol
        self.values = {symbol: process.values[name] for name, symbol in self.symbols.items()}
        self.totals: dict[Formula, Formula] = {}  # a symbol for each conserved sum, which keeps it in one piece
        self.independent, self.unknowns, self.state = self._remove_conserved()
        self._current = self._parameters | dict(zip(map(sympy.Symbol, process.species), self.state, strict=True))

        rates = [(channel.change, self.translate(channel.propensity.law)) for channel in process.channels]
        self._drifts = [
            sympy.Add(*(self.translate(n[i]) * rate for n, rate in rates if i in n)) for i in self.independent
        ]
        try:
            found = eliminate(self._drifts, self.unknowns)
        except NoPositiveRoot:
            raise SteadyStateError(
                "there is no isolated steady state with every species present to expand around"
            ) from None
        self.steps = found.solved  # each in terms of those before it
        self.solved: dict[Formula, Formula] = {}  # rational in the parameters and the unknowns that are left
        for unknown, value in found.solved:
            self.solved[unknown] = substitute(value, self.solved)
        self.root = self._positive_root(found)  # of the last unknown, if it takes a square root
        self.left = [] if self.root else found.unknowns
        self.equations = [] if self.root else found.equations
        self.traded = _trade_parameters(found) if self.root else {}

    def new_symbol(self, name: str) -> Formula:
        """A symbol of our own, which no name in the model can be mistaken for."""
        while name in self._taken:
            name += "prime"
        self._taken.add(name)
        return sympy.Symbol(name)

    def translate(self, formula: Formula) -> Formula:
        """A formula of the process, in the unknowns."""
        return substitute(self._take_branches(formula), self._current)

    def jump(self, change: dict[int, Formula]) -> dict[int, Formula]:
        """On the independent species."""
        jump = self._process.jump(change)
        return {a: self.translate(jump[i]) for a, i in enumerate(self.independent) if jump.get(i, 0) != 0}

    def at_start(self, formula: Formula) -> Formula:
        """A formula of the parameters, in which a species stands for its initial value."""
        return substitute(self._take_branches(formula), self._parameters)

    def at_steady_state(self, formula: Formula) -> Formula:
        return substitute(substitute(formula, self.solved), self.traded)

    def _take_branches(self, formula: Formula) -> Formula:
        """Conditions on parameters alone are decided at the file's values. Those on species stay in the result."""
        state, values = set(self._process.species), self._process.values
        formula = formula.replace(sympy.Abs, lambda x: sympy.Piecewise((x, x >= 0), (-x, True)))
        formula = formula.replace(lambda x: isinstance(x, sympy.Min | sympy.Max), lambda x: x.rewrite(sympy.Piecewise))
        fixed = [c for c in formula.atoms(sympy.Rel) if state.isdisjoint(names_in(c))]
        return formula.xreplace(
            {condition: sympy.true if value_of(condition, values) == 1 else sympy.false for condition in fixed}
        )

    def _remove_conserved(self) -> tuple[list[int], list[Formula], list[Formula]]:
        process = self._process
        count = len(process.species)
        # The species that start out most abundant are the totals that people think in, so those are eliminated.
        order = sorted(range(count), key=lambda i: -process.values[process.species[i]])
        weights = [
            substitute(law.get(i, 0) * process.volumes[i], self._parameters) for law in process.laws for i in order
        ]
        laws, pivots = sympy.Matrix(len(process.laws), count, weights).rref()
        independent = sorted(set(order) - {order[pivot] for pivot in pivots})
        state = {
            i: self.new_symbol("phi" if len(independent) == 1 else f"phi_{process.species[i]}") for i in independent
        }
        unknowns = list(state.values())
        start = [self._parameters[sympy.Symbol(name)] for name in process.species]
        for row, pivot in enumerate(pivots):
            row_of = {i: laws[row, order.index(i)] for i in independent}
            total = start[order[pivot]] + sympy.Add(*(weight * start[i] for i, weight in row_of.items()))
            # Elimination takes every symbol as positive, which a difference need not be.
            if total.is_Add and not any(weight.could_extract_minus_sign() for weight in row_of.values()):
                self.totals[symbol := self.new_symbol(f"T_{process.species[order[pivot]]}")] = total
                total = symbol
            state[order[pivot]] = total - sympy.Add(*(weight * state[i] for i, weight in row_of.items()))
        return independent, unknowns, [state[i] for i in range(count)]

    def _positive_root(self, found: Elimination) -> dict[Formula, Formula]:
        """The root of a remaining quadratic, if at the file's values only one leaves every species positive."""
        if (quadratic := found.quadratic()) is None:
            return {}
        (a, b, c), unknown = quadratic, found.unknowns[0]
        spread = sympy.sqrt(sympy.factor(b * b - 4 * a * c))
        roots = [sympy.sqrt(sympy.factor(-c / a))] if b == 0 else [(-b + sign * spread) / (2 * a) for sign in (1, -1)]
        values = self._numbers()
        state = [substitute(x, self.solved) for x in self.state]
        good = [r for r in roots if all(value_of(x, values | {unknown.name: value_of(r, values)}) > 0 for x in state)]
        return {unknown: good[0]} if len(good) == 1 else {}

    def _numbers(self) -> dict[str, float]:
        values = {symbol.name: value for symbol, value in self.values.items()}
        return values | {symbol.name: value_of(total, values) for symbol, total in self.totals.items()}

    def doubt(self) -> str | None:
        """Why the closed-form steady state is not the one to expand around at the model's own values, if it is not."""
        if self.left:
            return None
        values = self._numbers()
        for unknown, formula in (self.root | self.solved).items():
            values[unknown.name] = value_of(formula, values)
        for name, formula in zip(self._process.species, self.state, strict=True):
            if not value_of(formula, values) > 0:
                return f"has {name} = {value_of(formula, values):.4g}"
        scales = [value_of(self.translate(self._process.volumes[i]), values) for i in self.independent]
        jacobian = np.array(
            [
                [value_of(f.diff(x), values) / v for x in self.unknowns]
                for f, v in zip(self._drifts, scales, strict=True)
            ]
        )
        return "is not stable" if np.isfinite(jacobian).all() and np.linalg.eigvals(jacobian).real.max() >= 0 else None

    def slopes(self, formula: Formula, first: int) -> Iterator[tuple[int, Formula]]:
        for a, unknown in list(enumerate(self.unknowns))[first:]:
            if formula.has(unknown) and (slope := formula.diff(unknown)) != 0:
                yield a, slope


def _trade_parameters(found: Elimination) -> dict[Formula, Formula]:
    """Trade a rate constant for the steady state (k = 2 φ²/m), which keeps square roots out of the algebra."""
    equation = found.equations[0]
    for parameter in _by_name(equation.free_symbols - set(found.unknowns)):
        rest, term = equation.as_independent(parameter, as_Add=True)
        coefficient = term / parameter
        if not coefficient.has(parameter, *found.unknowns) and not term.is_Add and not rest.is_Add:
            return {parameter: -rest / coefficient}
    return {}


def _by_name(symbols: Iterable[Formula]) -> list[Formula]:
    return sorted(symbols, key=lambda symbol: symbol.name)
