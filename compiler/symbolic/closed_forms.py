"""What `kampen.derive` returns."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import sympy

from ...runtime.diagnosis import warn
from ...runtime.errors import ArgumentError, ModelWarning, SteadyStateError
from ...runtime.html import html_table, some
from ...runtime.names import output_names
from .. import limits
from ..kinetics.process import Process
from ..network.formulas import Formula, measure, substitute
from ..options import Options
from .algebra import Algebra, Vertices
from .compact import CompactExpansion, CompactForm
from .exact import OverBudget
from .presentation import inverse_laplace
from .printing import as_latex, as_text
from .reduction import Reduction

COMPACT_QUANTITIES = ("mean", "variance", "fano", "cv", "spectrum")
_LONGEST_RESULT = 10 * limits.CLOSED_FORM_TERMS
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
        self._process, self._options, self._points = process, options, options.points
        self.order = options.order
        if self._points + self.order > limits.EXPANSION_DEPTH or self._points > limits.POINTS:
            raise OverBudget(f"the limits are points ≤ {limits.POINTS} and points + order ≤ {limits.EXPANSION_DEPTH}")
        self._check_rank(1)
        self._reduction = reduction = Reduction(process)
        self.size, self.omega, self.tau = map(reduction.new_symbol, ("Omega", "omega", "tau"))
        self.omegas = [reduction.new_symbol(f"omega_{i}") for i in range(1, self._points)]
        self._algebras: dict[bool, Algebra] = {}
        self._outputs = {
            output.name: reduction.at_start(output.offset)
            + sum(reduction.translate(weight) * reduction.state[i] for i, weight in output.weights.items())
            for output in process.outputs
            if output.is_steady
        }
        self._ids = output_names((output.name for output in process.outputs), process.labels, process.not_outputs)
        self.symbols, self.values = reduction.symbols, reduction.values
        self.species = [output.name for output in process.outputs if output.is_steady and not output.is_rule]
        self.steady_state = {
            name: self._finish(reduction.at_steady_state(self._outputs[name])) for name in self.species
        }
        self.unknowns = reduction.left
        self.equations = [sympy.Eq(self._finish(equation), 0) for equation in reduction.equations]
        if doubt := reduction.doubt():
            warn(
                f"at the model's values, the steady state of these closed forms {doubt}, so they do not hold there",
                ModelWarning,
            )

    def mean(self, species: str, *, terms: bool = False) -> Formula:
        return self.cumulant([species], terms=terms)

    def variance(self, species: str, *, terms: bool = False) -> Formula:
        return self.cumulant([species, species], terms=terms)

    def fano(self, species: str, *, terms: bool = False) -> Formula:
        """The variance over the mean, both in molecules, as a series in 1/Ω."""
        return self._ratio("fano", species, terms)

    def cv(self, species: str, *, terms: bool = False) -> Formula:
        """The standard deviation over the mean, as a series in 1/Ω."""
        return self._ratio("cv", species, terms)

    def covariance(self, first: str, second: str, *, terms: bool = False) -> Formula:
        return self.cumulant([first, second], terms=terms)

    def cumulant(self, species: Sequence[str], *, terms: bool = False) -> Formula:
        """The joint cumulant at equal times."""
        names = self._names(species, least=1)

        def term(algebra: Algebra, order: int) -> Formula:
            if (len(names), order) == (1, 0):
                return self._reduction.at_steady_state(self._outputs[names[0]])
            return algebra.present(algebra.equal_times(names, order), [self.omega])

        return self._series(term, len(names), terms)

    def spectrum(self, species: str, *, terms: bool = False) -> Formula:
        return self.cross_spectrum(species, species, terms=terms)

    def cross_spectrum(self, first: str, second: str, *, terms: bool = False) -> Formula:
        first, second = self._names([first, second])

        def term(algebra: Algebra, order: int) -> Formula:
            forward = algebra.causal(first, second, order)
            if first == second:
                return algebra.present_with_conjugate(forward, self.omega)
            backward = algebra.causal(second, first, order)
            return algebra.present(forward, [self.omega]) + algebra.present(backward, [-self.omega])

        return self._series(term, 2, terms)

    def spectrum_parts(self, species: str) -> dict[str, Formula]:
        """The spectrum's term of order 1, split into the paper's "tadpoles", "snails" and "loops"."""
        species, _ = self._names([species, species])
        if self.order < 1:
            raise ArgumentError("the parts belong to order 1; derive with order=1")

        def part(algebra: Algebra, name: str) -> Formula:
            return algebra.present_with_conjugate(getattr(algebra.first_order(species), name)(), self.omega)

        return {
            name: self._work_out(partial(part, name=name)) / self.size**2 for name in ("tadpoles", "snails", "loops")
        }

    def autocorrelation(self, species: str, *, terms: bool = False) -> Formula:
        """For τ ≥ 0; it is even in τ."""
        species, _ = self._names([species, species])

        def term(algebra: Algebra, order: int) -> Formula:
            return inverse_laplace(algebra.ring, algebra.causal(species, species, order), algebra.s, self.tau)

        return self._series(term, 2, terms)

    def polyspectrum(self, species: Sequence[str], *, terms: bool = False) -> Formula:
        """In the frequencies `omegas`, one for each species but the last."""
        names = self._names(species)

        def term(algebra: Algebra, order: int) -> Formula:
            return algebra.present(algebra.polyspectrum(names, order), self.omegas)

        return self._series(term, len(names), terms)

    def compact(self, quantity: str, species: str) -> CompactForm:
        """The "mean", "variance", "fano", "cv" or "spectrum" in the names of a short list of definitions.

        It stays short where the full form is past its budget.
        """
        if quantity not in COMPACT_QUANTITIES:
            raise ArgumentError(f"the compact form is for {', '.join(COMPACT_QUANTITIES)}, not for {quantity!r}")
        (name,) = self._ids_of([species])
        self._check_rank(1 if quantity == "mean" else 2)
        expansion = self._compact_expansion
        if quantity == "spectrum":
            terms = expansion.spectrum(name)
        elif quantity == "mean":
            terms = expansion.cumulant([name])
        else:
            terms = expansion.cumulant([name, name])
            if quantity != "variance":
                terms = self._relative_noise(quantity, name, expansion.cumulant([name]), terms)
        return expansion.form(f"{quantity} of {name}", terms)

    def text(self, expression: Formula) -> str:
        """Like `str`, but with sums in descending powers of ω."""
        return as_text(expression)

    def latex(self, expression: Formula) -> str:
        """LaTeX in which names such as `km`, `k__2` or `R1.k` come out as they are written. Terms are added."""
        if isinstance(expression, list | tuple):
            return " + ".join(map(self.latex, expression))
        return as_latex(expression)

    def __repr__(self) -> str:
        return f"<ClosedForms of {self._process.name!r} to order {self.order}>"

    def _repr_html_(self) -> str:
        rows = {
            "steady state": some(
                f"{name} = {textwrap.shorten(str(x), 60, placeholder=' ..')}" for name, x in self.steady_state.items()
            ),
            "with no closed form": some(map(str, self.unknowns)),
            "symbols": some(map(str, self.symbols.values())),
        }
        return html_table(f"Closed forms of {self._process.name} to order {self.order}", rows.items())

    @cached_property
    def _compact_expansion(self) -> CompactExpansion:
        options = replace(self._options, points=2)
        return CompactExpansion(self._process, self._reduction, options, self._outputs, self.size, self.omega)

    def _relative_noise(self, quantity: str, name: str, mean: list[Formula], variance: list[Formula]) -> list[Formula]:
        if quantity == "cv":
            root = [sympy.sqrt(variance[0]) * term for term in _relative_power(variance, sympy.S.Half)]
            return _series_product(root, [term / mean[0] for term in _relative_power(mean, -1)])
        volume = self._process.outputs[self._ids[name]].volume
        if volume is None:
            raise ArgumentError(f"{name} mixes compartments, so it is no number of molecules, and has no Fano factor")
        molecules = self.size * self._reduction.at_start(volume)
        return _series_product(variance, [molecules * term / mean[0] for term in _relative_power(mean, -1)])

    def _ratio(self, quantity: str, species: str, as_terms: bool) -> Formula:
        (name,) = self._ids_of([species])
        terms = self._relative_noise(quantity, name, self.mean(name, terms=True), self.variance(name, terms=True))
        return terms if as_terms else sympy.Add(*terms)

    def _names(self, species: Sequence[str], least: int = 2) -> list[str]:
        names = [species] if isinstance(species, str) else list(species)
        if not least <= len(names) <= self._points:
            raise ArgumentError(f"give {least} to {self._points} species, or derive with more points; got {len(names)}")
        self._check_rank(len(names))
        return self._ids_of(names)

    def _ids_of(self, names: list[str]) -> list[str]:
        for name in names:
            if not isinstance(name, str):
                raise ArgumentError(f"a closed form is for one species at a time, by name, not for {name!r}")
            if self._ids.id_of(name) not in self._outputs:
                raise SteadyStateError(f"{name} has no steady state: no rate law depends on it")
        return list(map(self._ids.id_of, names))

    def _check_rank(self, points: int) -> None:
        rank = points + self.order
        unknowns = math.comb(self._process.independent + rank - 1, rank)
        if unknowns > _MOST_UNKNOWNS:
            raise OverBudget(f"one system has {unknowns} unknown terms, and the budget is {_MOST_UNKNOWNS}")

    def _finish(self, formula: Formula) -> Formula:
        return substitute(substitute(formula, self._reduction.root), self._reduction.totals)

    def _series(self, term: Callable[..., Formula], points: int, as_terms: bool) -> Formula:
        terms = [self._work_out(partial(term, order=k)) / self.size ** (points - 1 + k) for k in range(self.order + 1)]
        return terms if as_terms else sympy.Add(*terms)

    def _work_out(self, task: Callable[[Algebra], Formula]) -> Formula:
        try:
            try:
                formula = task(self._algebra(keeps_vertices=False))
            except OverBudget:
                # One species has short formulas in its vertices, however long a Hill law makes those.
                if self._process.independent > 1:
                    raise
                formula = task(self._algebra(keeps_vertices=True))
            if measure(formula)[1] > _LONGEST_RESULT:
                raise OverBudget(f"the result passes the budget of {_LONGEST_RESULT:,} terms and factors")
            return self._finish(formula)
        except ZeroDivisionError:
            raise SteadyStateError("the steady state is not stable: it is neutral") from None

    def _algebra(self, *, keeps_vertices: bool) -> Algebra:
        """With a fresh budget."""
        if keeps_vertices not in self._algebras:
            reduction = self._reduction
            legs = {
                name: [reduction.at_steady_state(value.diff(x)) for x in reduction.unknowns]
                for name, value in self._outputs.items()
            }
            vertices = Vertices(self._process, reduction, self._options)
            self._algebras[keeps_vertices] = Algebra(vertices, legs, self._points, keeps_vertices=keeps_vertices)
        self._algebras[keeps_vertices].ring.renew_budget()
        return self._algebras[keeps_vertices]


def _relative_power(terms: list[Formula], exponent: Formula) -> list[Formula]:
    """The terms of (series / its first term) ^ exponent."""
    found = [sympy.S.One]
    for n in range(1, len(terms)):
        found.append(sum(((exponent + 1) * k - n) * terms[k] / terms[0] * found[n - k] for k in range(1, n + 1)) / n)
    return found


def _series_product(a: list[Formula], b: list[Formula]) -> list[Formula]:
    return [sympy.Add(*(a[k] * b[n - k] for k in range(n + 1))) for n in range(len(a))]
