"""What stands behind a Likelihood: its module, its parameters, and all that a fit needs to know of it."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.build.cache import build_cached, generator_digest
from ..compiler.build.toolchain import find_toolchain
from ..compiler.options import Options
from ..model import Model
from ..parts import make_runnable, network_text
from ..runtime.arguments import Floats, Parameters, Sets
from ..runtime.artifact import FROM_FORMULA, Artifact
from ..runtime.core import Core
from ..runtime.course import CourseRunner
from ..runtime.errors import ArgumentError, Error, SteadyStateError
from ..runtime.gradient import Gradients, Wrt, missing_derivative
from ..runtime.likelihood import Answer, Study
from ..runtime.model import core_of
from ..runtime.names import first_few
from .cohorts import AS_DENSE_TRACES, AS_SNAPSHOTS, BY_FILTER, Layout, lay_out
from .measurements import Measurements

_STEPS_OF_A_COURSE = 100
_PURPOSE = "fit it to data"


@dataclass(frozen=True)
class Settings:
    observe: dict[str, Any]
    noise: dict[str, Any]
    baseline: dict[str, Any]
    start: Any
    size: float
    order: int
    units: str
    is_timed: bool


def names_of_size(taken: Container[str]) -> list[str]:
    return [name for name in ("size", "Ω") if name not in taken]


def parameters_of(core: Core, *formulas: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The names that a column of data may set, and those of the initial values."""
    from ..compiler.network.formulas import names_in
    from ..compiler.network.network import as_formula

    network_text(core, _PURPOSE)
    every = [(channel, formula) for own in formulas for channel, formula in own.items() if isinstance(formula, str)]
    named = [name for channel, formula in every for name in names_in(as_formula(formula, f"the formula for {channel}"))]
    initial = [p["name"] for p in core.about["parameters"] if p["kind"] == "initial value"]
    known = {*core.outputs.spellings(), *core.parameters.spellings(), "time"}
    own = [name for name in named if name not in known]
    settable = [
        name for name in (*core.parameters.spellings(), *own) if name not in initial and name not in core.outputs
    ]
    return settable + names_of_size(settable), initial


def build_part(core: Core, settings: Settings, has_traces: bool) -> Artifact:
    text, options = network_text(core, _PURPOSE), dataclasses.replace(Options.of(core.about), order=settings.order)
    formulas = settings.observe, settings.noise, settings.baseline
    how: dict[str, Any] = {"is_timed": settings.is_timed, "has_traces": has_traces and settings.is_timed}

    def generate() -> Artifact:
        from ..compiler.driver import generate_likelihood
        from ..compiler.network.storing import from_json

        return generate_likelihood(from_json(text), options, *formulas, **how)

    inputs = [text.encode(), f"likelihood {options} {formulas} {how}".encode(), generator_digest()]
    return build_cached(find_toolchain(), inputs, generate)


class Problem:
    def __init__(self, model: Model, data: Measurements, settings: Settings, part: Artifact) -> None:
        self.model, self.data, self.settings, self.part = model, data, settings, make_runnable(part)
        self.extended = Model(self.part)  # with the parameters of the formulas
        self._core = core = core_of(self.extended)
        core.parts["gradient"] = Gradients(self.part)
        if settings.is_timed:
            core.parts["course"] = core.parts["whole"] = CourseRunner(core, self.part)
        about = core.about["likelihood"]
        self.outputs: list[str] = about["outputs"]
        core.request(self.outputs, settings.order, False, settings.units)  # for its errors
        if not settings.is_timed:
            core.diagnostician.check_steady([core.outputs[name] for name in self.outputs], raises=True)
        self._name_parameters(about["own"], about["size"])
        self.observations = int(np.count_nonzero(~np.isnan(data.values)))
        is_linear = settings.order == 0 or core.about["is_linear"]
        self.method = AS_SNAPSHOTS if not data.has_traces else BY_FILTER if is_linear else AS_DENSE_TRACES
        self._layout = lay_out(data, self.method, settings.is_timed)
        self._study = self._as_study(self._layout)

    def _name_parameters(self, own: list[str], size: str) -> None:
        values = self.model.parameters | dict.fromkeys(own, math.nan)
        self.size_name = names_of_size(list(values))[0]
        self.names = _Shown(self._core.about, values, size, names_of_size(list(values)))
        self._own, self._set = ([self.names[name] for name in names] for names in (own, self.data.set_names))
        if len(set(self._set)) < len(self._set):
            raise ArgumentError(f"two of the columns {', '.join(self.data.set_names)} set the same parameter")
        values[self.size_name] = self.settings.size
        self.parameters = {name: value for name, value in values.items() if self.names[name] not in self._set}
        self._defaults = np.array(self._core.kernel.defaults, float)
        self._defaults[self.names["Ω"]] = self.settings.size
        self._needed = [place for place in self._own if place not in self._set]
        self._before = (
            {self.names[name]: x for name, x in self.settings.start.items()}
            if isinstance(self.settings.start, dict)
            else {}
        )
        for place in self._before:
            if [p["kind"] for p in self._core.about["parameters"] if not p["is_fixed"]][place] == "volume":
                raise ArgumentError(f"the volume {self.names.ids[place]} cannot change at time 0")

    def _as_study(self, layout: Layout) -> Study:
        settings, about, fields = self.settings, self._core.about, layout.fields
        more = {
            "order": settings.order,
            "molecules": settings.units == "molecules",
            "starts_steady": settings.start != "initial",
            "n_before": len(self._before),
            "before_place": np.array(list(self._before), np.int32),
            "before_value": np.array(list(self._before.values()), float),
            "n_set": len(self._set),
            "set_place": np.array(self._set, np.int32),
            "set_value": np.ascontiguousarray(self.data.conditions),
        }
        species = len(about["state"]) + 2
        each = fields["longest"] ** 2 / 3 if self.method == AS_DENSE_TRACES else 4 * species**3
        work = len(fields["time"]) * each + len(fields["values"]) * species**2
        work += len(self.data.conditions) * (about["cost"]["static_flops"] + 1e6)
        if settings.is_timed:
            steps = _STEPS_OF_A_COURSE * len(self.data.conditions) + len(fields["schedules"])
            work += steps * about["course"]["step_work"]
        elif self.method == AS_DENSE_TRACES:
            work += 1000 * len(self.data.conditions) * about["cost"]["frequency_flops"]
        return Study(self._core.kernel, fields | more, work)

    def _laid_out_by_cell(self, data: Measurements) -> tuple[Layout, Study]:
        layout = lay_out(data, self.method, self.settings.is_timed, summarises=False)
        return layout, self._as_study(layout)

    @functools.cached_property
    def _by_cell(self) -> tuple[Layout, Study]:
        return self._laid_out_by_cell(self.data) if self.method == AS_SNAPSHOTS else (self._layout, self._study)

    def places(self, names: Wrt) -> list[int]:
        if not isinstance(names, str | list | tuple | Mapping | np.ndarray | type({}.keys())):
            raise ArgumentError(f"wrt must be a name or a list of names, not {names!r}")
        places = [self.names[name] for name in ([names] if isinstance(names, str) else names)]
        self._refuse_set(places)
        return places

    def _refuse_set(self, places: Any) -> None:
        for place in self._set:
            if place in places:
                raise ArgumentError(f"{self.names.ids[place]} is set by a column of the data, and cannot be given too")

    def rows(self, params: Mapping[str, ArrayLike] | None) -> tuple[Floats, tuple[int, ...]]:
        """All the module's parameters for each set, and the shape of the batch."""
        sets = Sets(params, None, self.names, True)
        self._refuse_set(sets.names)
        if lacking := [self.names.ids[place] for place in self._needed if place not in sets.names]:
            raise ArgumentError(
                f"give a value for {first_few(lacking, 12)}, which the formulas hold and the model lacks, in params "
                "or with --set; in a fit, a range will do too"
            )
        rows = np.empty((sets.count, len(self._defaults)))
        rows[:] = self._defaults
        rows[:, list(sets.scalars)] = list(sets.scalars.values())
        if sets.arrays:
            rows[:, list(sets.arrays)] = sets.rows(0, sets.count)
        return rows, sets.shape

    def single_row(self, params: Mapping[str, ArrayLike] | None) -> Floats:
        rows, shape = self.rows(params)
        if shape:
            raise ArgumentError("params takes single numbers here")
        return rows

    def _in_c_order(self, places: list[int]) -> tuple[list[int], list[int], int]:
        """Those of the network first. Also where each of the given ones has gone, and how many those are."""
        ordered = sorted(places, key=self._own.__contains__)
        return ordered, list(map(ordered.index, places)), sum(place not in self._own for place in places)

    def ask(self, rows: Floats, places: list[int], **how: Any) -> Answer:
        ordered, position, in_model = self._in_c_order(places)
        answer = self._study.ask(rows, ordered, in_model, **how)
        return (
            answer if ordered == places else Answer(answer.totals[:, [0, *(1 + k for k in position)]], answer.outcomes)
        )

    def _ask_for(self, name: str, shape: tuple[int, ...], study: Study, row: Floats, places: list[int]) -> Floats:
        ordered, _, in_model = self._in_c_order(places)
        found = np.zeros(shape)
        answer = study.ask(row, ordered, in_model, 1, None, **{name: found})
        self.refuse_missing_derivative(answer, row, ordered)
        if answer.outcomes[0, 0]:
            raise SteadyStateError(
                f"there is no likelihood at these parameters: {self.reason(self.ask(row, []), row, [])}"
            )
        return found

    def information(self, row: Floats, places: list[int]) -> Floats:
        position = self._in_c_order(places)[1]
        return self._ask_for("information", (len(places),) * 2, self._study, row, places)[np.ix_(position, position)]

    def scores(self, row: Floats, places: list[int], data: Measurements | None = None) -> Floats:
        """Each cell's gradient, perhaps of other data."""
        layout, study = self._by_cell if data is None else self._laid_out_by_cell(data)
        found = self._ask_for("scores", (len(layout.cells), len(places)), study, row, places)
        return found[np.argsort(layout.cells)][:, self._in_c_order(places)[1]]

    def residuals(self, row: Floats) -> Floats:
        """Each value less its prediction from its cell's earlier ones, in standard deviations."""
        layout, study = self._by_cell
        found = np.full(self.data.values.shape, np.nan)
        found.flat[layout.places] = self._ask_for("residuals", layout.places.shape, study, row, [])
        return found

    def cancel_flag(self) -> Any:
        return self._core.kernel.ffi.new("int *")

    def in_condition(self, row: Floats, condition: int) -> tuple[Floats, dict[str, Any]]:
        """The parameters of one condition, and the keywords for them in a call of the model."""
        own = row[0].copy()
        own[self._set] = self.data.conditions[condition]
        params = {name: float(x) for name in self.model.parameters if (x := own[self.names[name]]) != FROM_FORMULA}
        return own, {
            "params": params,
            "size": own[self.names["Ω"]],
            "order": self.settings.order,
            "units": self.settings.units,
        }

    def describe(self, condition: int) -> str:
        """To begin a message with."""
        settings = zip(self.data.set_names, self.data.conditions[condition], strict=True)
        return "".join(f"with {name} = {value:g}, " for name, value in settings)

    def readout(self, parameters: Floats) -> list[Floats]:
        return self._study.readout(parameters, len(self.data.channels), len(self.outputs))

    def lacks_derivative(self, status: int) -> bool:
        return bool(status and missing_derivative(self._core.kernel.status_names[status], None, None, None))

    def refuse_missing_derivative(self, answer: Answer, rows: Floats, places: list[int]) -> None:
        """A gradient of zeros beside a finite value would be a wrong number."""
        for index in np.flatnonzero(answer.outcomes[:, 0]) if places and answer.outcomes[:, 0].any() else ():
            if self.lacks_derivative(answer.outcomes[index, 0]):
                own = Answer(answer.totals[index, None], answer.outcomes[index, None])
                raise ArgumentError(self.reason(own, rows[index, None], places))

    def reason(self, answer: Answer, row: Floats, places: list[int]) -> str | None:
        """For a single set."""
        status, cohort, observation = answer.outcomes[0].tolist()
        if not status:
            return None
        condition = int(self._layout.fields["cohorts"][cohort, 6])
        where = self.describe(condition)
        own, how = self.in_condition(row, condition)
        name = self._core.kernel.status_names[status]
        if name == "NOT_POSITIVE":
            return where + self._why_not_positive(cohort, observation)
        if unsound := [name for name, place in self.names.items() if np.isnan(own[place])]:
            return f"{where}{unsound[0]} is NaN"
        if name == "BAD_READOUT":
            return f"{where}a formula in observe, noise or baseline is not finite, or a standard deviation is negative"
        try:
            self._call_model(how, cohort, [self.names.ids[place] for place in places if place not in self._own])
        except Error as error:
            return f"{where}{error}"
        return where + self._core.kernel.message(status)

    def _call_model(self, how: dict[str, Any], cohort: int, wrt: list[str]) -> None:
        """For its error."""
        how = how | {"wrt": ["Ω" if name == self.size_name else name for name in wrt] or None}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.settings.is_timed:
                first, count = self._layout.fields["cohorts"][cohort, 4:6]
                times = self._layout.fields["schedules"][first : first + count]
                self.extended.time_course(times, self.outputs, start=self.settings.start, **how)
            else:
                self.extended.variance(self.outputs, **how)

    def _why_not_positive(self, cohort: int, observation: int) -> str:
        fields = self._layout.fields
        place = f"at {self.data.channels[fields['channel'][observation]]}"
        if self.data.has_traces:
            cell = self._layout.cells[fields["cohorts"][cohort, 3]]
            time = fields["time"][observation] + (
                0 if self.settings.is_timed else self.data.time[self.data.cell == cell][0]
            )
            place += f" of cell {(self.data.cell_names or [])[cell]}, time {time:.6g}"
        elif self.settings.is_timed:
            place += f", time {fields['time'][observation]:.6g}"
        cause = "that value has no variance beside the others, so the channel needs some measurement noise"
        if self.settings.order > 0 and not self._core.about["is_linear"]:
            cause = f"either the series has broken down at this size, or {cause}"
        return f"the covariance is not positive definite {place}: {cause}"


class _Shown(Parameters):
    """The module's parameters under the names that a user knows. The coefficients of the formulas have none."""

    def __init__(self, about: dict[str, Any], values: Mapping[str, float], size: str, of_size: list[str]) -> None:
        super().__init__(about)
        self.update(dict.fromkeys(of_size, self[size]))
        for name in [name for name in self.ids if name not in values]:
            del self[name]
        self.ids[self["Ω"]] = of_size[0]
