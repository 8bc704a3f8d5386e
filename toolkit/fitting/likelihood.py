"""`kampen.Likelihood`: how probable single-cell measurements are under a model."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..model import Model, Source, as_model
from ..runtime.arguments import Floats, as_floats, check_finite, thread_count
from ..runtime.artifact import from_bytes, to_bytes
from ..runtime.diagnosis import warn_of_assumed_size
from ..runtime.errors import ArgumentError, ModelError
from ..runtime.gradient import Wrt
from ..runtime.html import html_table, some
from ..runtime.model import core_of
from ..runtime.names import unknown_name
from ..tables import counted
from .measurements import Measurements, Names, read_measurements
from .problem import Problem, Settings, build_part, names_of_size, parameters_of

_PICKLE_FORMAT = 1
Params = Mapping[str, ArrayLike] | None


class Likelihood:
    """The Gaussian log-likelihood of traces or snapshots, with the series' mean and two-time covariance.

    Args:
        model: a compiled model, or what `compile` takes.
        data: a DataFrame, the path of a CSV or .xlsx file, or what `simulate` gives. It has a row for each observation,
            or a column of times and then one for each cell. A column named after a parameter sets it for those cells.
        observe: column → a formula that is linear in the species. Names that the model lacks become parameters.
        noise: column → the standard deviation of its measurement noise, as a number or a formula.
        baseline: likewise, of an offset that is constant in each cell and varies between them.
        time, cell: the names of those columns. With `cell=None` each row is a cell of its own.
        start: as for `time_course`.
        order: by default the model's. Traces in a time course need `order=0`.
        units: what a species means in `observe`: "model" for its own quantity, or "molecules".
    """

    def __init__(
        self,
        model: "Model | Source",
        data: Any,
        *,
        observe: Mapping[str, str],
        noise: Mapping[str, str | float] | None = None,
        baseline: Mapping[str, str | float] | None = None,
        time: str | None = "time",
        cell: str | None = "cell",
        start: Literal["initial", "steady"] | Mapping[str, float] = "steady",
        size: float | None = None,
        order: int | None = None,
        units: Literal["model", "molecules"] = "model",
    ) -> None:
        model = as_model(model, order)
        core = core_of(model)
        formulas = _checked_formulas(observe, noise, baseline)
        if not isinstance(start, Mapping) and (not isinstance(start, str) or start not in ("initial", "steady")):
            raise ArgumentError(f'start must be "initial", "steady" or the parameters before time 0, not {start!r}')
        if isinstance(start, Mapping):
            start = {core.parameters.id_of(name): _single(name, value) for name, value in start.items()}
        order, is_timed = core.checked_order(order), bool(core.about.get("timed")) or start != "steady"
        settable, initial_values = parameters_of(core, *formulas)
        measured = read_measurements(data, Names(list(observe), time, cell, settable, initial_values, is_timed))
        if is_timed and measured.has_traces and order > 0:
            raise ArgumentError(
                "traces under a timed input, or from a start that is not stationary, have a likelihood only in the "
                "linear noise approximation; ask for that with order=0 or --order 0"
            )
        sizes = [name for name in names_of_size(model.parameters) if name in measured.set_names]
        if sizes and size is not None:
            raise ArgumentError(f"the size is given twice, since the data have a column {sizes[0]}; drop one of them")
        if size is None and core.has_assumed_size and not sizes:
            warn_of_assumed_size()
        size = model.size if size is None else _single("size", size, positive=True)
        settings = Settings(*formulas, start, size, order, units, is_timed)
        self._problem = Problem(model, measured, settings, build_part(core, settings, measured.has_traces))

    @property
    def model(self) -> Model:
        return self._problem.model

    @property
    def parameters(self) -> dict[str, float]:
        """All that `params` can set, with its value. Those that the formulas bring have none: NaN."""
        return self._problem.parameters

    @property
    def cells(self) -> int:
        return len(self._problem.data.condition)

    @property
    def observations(self) -> int:
        """How many values were measured."""
        return self._problem.observations

    def __call__(self, params: Params = None, *, wrt: Wrt | None = None, threads: int | None = 1) -> Any:
        """The log-likelihood, or with `wrt` its gradient on a last axis. Arrays in `params` make a batch.

        A set that has no likelihood gives -inf, and a gradient of zeros; `explain` says why.
        """
        value, gradient = self.with_gradient(params, () if wrt is None else wrt, threads=threads)
        return value if wrt is None else gradient

    def with_gradient(self, params: Params, wrt: Wrt, *, threads: int | None = 1) -> tuple[Any, Any]:
        """The log-likelihood and its gradient, for the cost of the second."""
        problem = self._problem
        (rows, shape), places = problem.rows(params), problem.places(wrt)
        answer = problem.ask(rows, places, threads=1 if threads == 1 else thread_count(threads))
        problem.refuse_missing_derivative(answer, rows, places)
        totals = answer.totals.reshape(*shape, 1 + len(places))
        return totals[..., 0][()], totals[..., 1][()] if isinstance(wrt, str) else totals[..., 1:]

    def explain(self, params: Params = None) -> str | None:
        """Why the log-likelihood of one set is -inf, or None if it is not."""
        row = self._problem.single_row(params)
        return self._problem.reason(self._problem.ask(row, []), row, [])

    def information(self, params: Params = None, wrt: Wrt | None = None) -> Floats:
        """The expected Fisher information of these cells, times and channels, whatever their values.

        The matrix is along `wrt`, by default the names in `params`. Its inverse is the covariance of their estimates,
        if the data are Gaussian.
        """
        problem = self._problem
        names = list(params or ()) if wrt is None else wrt
        if not (places := problem.places(names)):
            raise ArgumentError("name the parameters of the information, in params or as wrt")
        return problem.information(problem.single_row(params), places)

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, so that later releases can open it."""
        problem = self._problem
        state = {"data": vars(problem.data), "settings": dataclasses.asdict(problem.settings)}
        return state | {"format": _PICKLE_FORMAT, "model": problem.model, "part": to_bytes(problem.part)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise ModelError("this likelihood was pickled by a newer kampen; upgrade kampen")
        part = from_bytes(state["part"], "the pickled likelihood")
        self._problem = Problem(state["model"], Measurements(**state["data"]), Settings(**state["settings"]), part)

    def _summary(self) -> str:
        kind = "traces" if self._problem.data.has_traces else "snapshots"
        cells, order = counted(self.cells, "cell"), self._problem.settings.order
        return f"{self.observations:,} values in {kind} of {cells}{self._problem.data.conditions_text}, order {order}"

    def __repr__(self) -> str:
        return f"<Likelihood of {self.model.name!r}: {self._summary()}>"

    def _repr_html_(self) -> str:
        rows = {
            "data": self._summary(),
            "observed": some(f"{name} = {formula}" for name, formula in self._problem.settings.observe.items()),
            "parameters": some(name if math.isnan(x) else f"{name} = {x:g}" for name, x in self.parameters.items()),
        }
        return html_table(f"Likelihood of {self.model.name}", rows.items())


def problem_of(likelihood: Likelihood) -> Problem:
    """For the toolkit. Nothing in it is public."""
    return likelihood._problem


def _single(name: str, value: Any, *, positive: bool = False) -> float:
    if (array := as_floats(value, name)).ndim:
        raise ArgumentError(f"{name} must be a single number here; a batch goes in params")
    check_finite(array, name, positive=positive)
    return float(array)


def _checked_formulas(observe: Any, noise: Any, baseline: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    if not isinstance(observe, Mapping) or not observe or not all(isinstance(name, str) for name in observe):
        raise ArgumentError(f'observe must map columns to formulas, as in {{"gfp": "scale * P"}}, not be {observe!r}')
    found = []
    for kind, given in (("noise", noise), ("baseline", baseline)):
        if not isinstance(given, Mapping | None):
            raise ArgumentError(f"{kind} must map columns to standard deviations, not be {given!r}")
        for name, value in (given or {}).items():
            if name not in observe:
                raise ArgumentError(
                    f"{kind}: {unknown_name('observed column', name, observe)}".replace("the model has", "observe has")
                )
            if not isinstance(value, str) and _single(f"the {kind} of {name}", value) < 0:
                raise ArgumentError(f"the {kind} of {name} is a standard deviation, and cannot be {value}")
        found.append({name: x if isinstance(x, str) else float(x) for name, x in (given or {}).items()})
    return dict(observe), found[0], found[1]
