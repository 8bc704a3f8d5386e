"""What `kampen.derive` returns."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import sympy

from ...runtime.errors import ArgumentError, SteadyStateError
from ...runtime.names import unknown_name
from .. import limits
from ..expansion.recursion import Recursion
from ..expansion.vertices import highest_derivative, partial_derivatives
from ..kinetics.outputs import Output
from ..kinetics.process import Process
from ..network.formulas import Formula, substitute
from ..options import Options
from .exact import ExactRing, OverBudget
from .first_order import FirstOrder
from .fixed_point import ChannelSeries, FixedPoint, Index
from .interpreter import Interpreter
from .presentation import inverse_laplace, present
from .ratios import Ratio
from .reduction import Reduction

_MOST_UNKNOWNS = 500  # entries of one symmetric tensor


class ClosedForms:
    """The expansion in SymPy expressions, each worked out when it is asked for.

    Results are in each species' own quantity. Each method returns the sum to the derived order, or with
    `terms=True` a list of the terms, each with its power of `size`. They hold where the steady state is stable.

    Attributes:
        size, omega, tau: the symbols Ω, ω and τ. `omegas` holds the frequencies of a polyspectrum.
        symbols: parameter name → symbol. The initial value of X is X_0.
        values: symbol → its value in the model.
        steady_state: species → its steady value.
        unknowns, equations: the steady values with no closed form, and the equations that fix them.
    """

    def __init__(self, process: Process, options: Options) -> None:
        self._process, self._points = process, options.points
        self.order = options.order
        if self._points + self.order > limits.EXPANSION_DEPTH or self._points > limits.POINTS:
            raise OverBudget(f"the limits are points ≤ {limits.POINTS} and points + order ≤ {limits.EXPANSION_DEPTH}")
        self._check_rank(1)
        self._reduction = reduction = Reduction(process)
        self.size, self.omega, self.tau = map(reduction.new_symbol, ("Omega", "omega", "tau"))
        self.omegas = [reduction.new_symbol(f"omega_{i}") for i in range(1, self._points)]
        self._laplace = [sympy.Symbol(f"<s{i}") for i in range(1, self._points)]
        self.symbols, self.values = reduction.symbols, reduction.values
        self.species = [output.name for output in process.outputs if not output.is_rule]
        self.steady_state = {name: self._finish(self._steady_value(name)) for name in self.species}
        self.unknowns = reduction.left
        self.equations = [sympy.Eq(equation, 0) for equation in reduction.equations]

    def mean(self, species: str, *, terms: bool = False) -> Formula:
        return self.cumulant([species], terms=terms)

    def variance(self, species: str, *, terms: bool = False) -> Formula:
        return self.cumulant([species, species], terms=terms)

    def covariance(self, first: str, second: str, *, terms: bool = False) -> Formula:
        return self.cumulant([first, second], terms=terms)

    def cumulant(self, species: Sequence[str], *, terms: bool = False) -> Formula:
        """The joint cumulant at equal times."""
        names = self._names(species, least=1)

        def term(order: int) -> Formula:
            if (len(names), order) == (1, 0):
                return self._steady_value(names[0])
            tensor = self._interpreter.value(self._recursion.equal_times(len(names), order))
            for name in names:
                tensor = self._interpreter.contract(tensor, self._leg(name))
            return self._present(self._ring.total(tensor.values()), [self.omega])

        return self._series(term, len(names), terms)

    def spectrum(self, species: str, *, terms: bool = False) -> Formula:
        return self.cross_spectrum(species, species, terms=terms)

    def cross_spectrum(self, first: str, second: str, *, terms: bool = False) -> Formula:
        def term(order: int) -> Formula:
            forward = self._causal(first, second, order)
            backward = forward if first == second else self._causal(second, first, order)
            return self._present(forward + backward.conjugate(), [self.omega], is_real=first == second)

        return self._series(term, 2, terms)

    def spectrum_parts(self, species: str) -> dict[str, Formula]:
        """The spectrum's term of order 1, split into the paper's "tadpoles", "snails" and "loops"."""
        if self.order < 1:
            raise ArgumentError("the parts belong to order 1; derive with order=1")
        with self._request(2):
            leg = self._leg(species)
            first = FirstOrder(self._point, self._ring.convert(self._laplace[0]), leg, leg)
            halves = {"tadpoles": first.tadpoles(), "snails": first.snails(), "loops": first.loops()}
            whole = {name: self._present(a + a.conjugate(), [self.omega], is_real=True) for name, a in halves.items()}
            return {name: self._finish(part) / self.size**2 for name, part in whole.items()}

    def autocorrelation(self, species: str, *, terms: bool = False) -> Formula:
        """For τ ≥ 0; it is even in τ."""

        def term(order: int) -> Formula:
            return inverse_laplace(self._ring, self._causal(species, species, order), self._laplace[0], self.tau)

        return self._series(term, 2, terms)

    def polyspectrum(self, species: Sequence[str], *, terms: bool = False) -> Formula:
        """In the frequencies `omegas`, one for each species but the last."""
        names = self._names(species, least=2)

        def term(order: int) -> Formula:
            shifts = [-self._ring.convert(s) for s in self._laplace[: len(names) - 1]]
            shifts.append(-self._ring.total(shifts))
            return self._present(self._ring.total(
                self._latest(name, names[:i] + names[i + 1 :], shifts[:i] + shifts[i + 1 :], order)
                for i, name in enumerate(names)
            ), self.omegas)  # fmt: skip

        return self._series(term, len(names), terms)

    def latex(self, expression: Formula) -> str:
        """LaTeX in which names such as `k__2` or `R1.k` come out as they are written."""
        plain = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)?")
        odd = [symbol for symbol in expression.free_symbols if not plain.fullmatch(symbol.name)]
        escaped = {symbol: r"\mathrm{" + symbol.name.replace("_", r"\_") + "}" for symbol in odd}
        return str(sympy.latex(expression, symbol_names=escaped))

    def __repr__(self) -> str:
        return f"<ClosedForms of {self._process.name!r} to order {self.order}>"

    def _names(self, species: Sequence[str], least: int) -> list[str]:
        names = [species] if isinstance(species, str) else list(species)
        if not least <= len(names) <= self._points:
            raise ArgumentError(f"give {least} to {self._points} species, or derive with more points; got {len(names)}")
        return names

    def _output(self, name: str) -> Output:
        for output in self._process.outputs:
            if output.name == name:
                return output
        if name in self._process.not_outputs:
            raise ArgumentError(f"cannot give results for {name}: {self._process.not_outputs[name]}")
        raise unknown_name("species", name, (output.name for output in self._process.outputs))

    def _value(self, output: Output) -> Formula:
        state = map(sympy.Symbol, self._process.species)
        return self._reduction.translate(output.offset + sum(output.weights.get(i, 0) * x for i, x in enumerate(state)))

    def _steady_value(self, name: str) -> Formula:
        return self._reduction.at_steady_state(self._value(self._output(name)))

    def _weights(self, output: Output) -> list[Formula]:
        return [self._reduction.at_steady_state(self._value(output).diff(x)) for x in self._reduction.unknowns]

    def _leg(self, name: str) -> list[Ratio]:
        return [self._ring.convert(weight) for weight in self._weights(self._output(name))]

    def _causal(self, later: str, earlier: str, order: int) -> Ratio:
        """The Laplace transform of a correlation."""
        return self._latest(later, [earlier], [self._ring.convert(self._laplace[0])], order)

    def _latest(self, name: str, earlier: list[str], shifts: list[Ratio], order: int) -> Ratio:
        self._interpreter.set_legs([self._leg(other) for other in earlier], shifts)
        vector = self._interpreter.value(self._recursion.latest_leg(len(earlier) + 1, order))
        return self._ring.total(self._interpreter.contract(vector, self._leg(name)).values())

    def _present(self, ratio: Ratio, frequencies: list[Formula], *, is_real: bool = False) -> Formula:
        laplace = {s: sympy.I * omega for s, omega in zip(self._laplace, frequencies, strict=False)}
        return present(self._ring, ratio, laplace, is_real=is_real)

    def _finish(self, formula: Formula) -> Formula:
        return substitute(formula, self._reduction.root)

    def _series(self, term: Callable[[int], Formula], points: int, as_terms: bool) -> Formula:
        with self._request(points):
            terms = [self._finish(term(k)) / self.size ** (points - 1 + k) for k in range(self.order + 1)]
        return terms if as_terms else sympy.Add(*terms)

    @contextlib.contextmanager
    def _request(self, points: int) -> Iterator[None]:
        self._check_rank(points)
        try:
            self._ring.renew_budget()
            yield
        except ZeroDivisionError:
            raise SteadyStateError("the steady state is not stable for any parameter value: it is neutral") from None

    def _check_rank(self, points: int) -> None:
        rank = points + self.order
        unknowns = sympy.binomial(self._process.independent + rank - 1, rank)
        if unknowns > _MOST_UNKNOWNS:
            raise OverBudget(f"one system has {unknowns} unknown terms, and the budget is {_MOST_UNKNOWNS}")

    @cached_property
    def _derivatives(self) -> list[dict[tuple[int, Index], Formula]]:
        reduction, tables, size = self._reduction, [], 0
        for channel in self._process.channels:
            tables.append({})
            for part in range(self.order + 1):
                rate = reduction.translate(channel.propensity.part(part))
                degree = highest_derivative(self.order, self._points, part)
                for index, value in partial_derivatives(rate, degree, reduction.slopes) if rate != 0 else ():
                    size += sum(1 for _ in sympy.preorder_traversal(value))
                    if size > 3 * limits.CLOSED_FORM_TERMS:
                        raise OverBudget(f"the vertices pass the budget of {3 * limits.CLOSED_FORM_TERMS:,} terms")
                    tables[-1][part, index] = reduction.at_steady_state(value)
        return tables

    @cached_property
    def _jumps(self) -> list[dict[int, Formula]]:
        return [{a: self._reduction.at_steady_state(x) for a, x in jump.items()} for jump in self._reduction.jumps]

    @cached_property
    def _ring(self) -> ExactRing:
        formulas = [value for table in self._derivatives for value in table.values()]
        formulas += [value for jump in self._jumps for value in jump.values()]
        formulas += [weight for output in self._process.outputs for weight in self._weights(output)]
        return ExactRing(formulas, self._laplace)

    @cached_property
    def _point(self) -> FixedPoint:
        convert = self._ring.convert
        channels = [
            ChannelSeries({a: convert(x) for a, x in jump.items()}, {key: convert(x) for key, x in table.items()})
            for jump, table in zip(self._jumps, self._derivatives, strict=True)
        ]
        return FixedPoint(self._ring, self._process.independent, channels)

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion({(part, len(index)) for table in self._derivatives for part, index in table})

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self._point)
