"""Compiling, saving and loading models."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .accuracy import Accuracy, gather_series, next_term_source, quiet_terms
from .compiler import files
from .compiler.build.cache import build_cached, generator_digest
from .compiler.build.toolchain import find_toolchain
from .compiler.options import EVERY_REACTION, Options
from .courses import runner_of
from .parts import gradients_of, make_runnable
from .runtime.arguments import as_floats, check_finite, thread_count
from .runtime.artifact import Artifact, from_bytes, looks_saved, read_artifact, to_bytes, write_artifact
from .runtime.core import Species
from .runtime.course import Course, Start
from .runtime.diagnosis import warn
from .runtime.errors import AccuracyWarning, ArgumentError, ModelError, ModelWarning
from .runtime.html import html_table, some
from .runtime.model import Evaluator, Keywords, SharedKeywords, with_keywords

if TYPE_CHECKING:
    from .compiler.network.network import Network

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = "PathLike | Network"
Method: TypeAlias = Literal["auto", "rational", "eigen"]
Distribution: TypeAlias = Literal["geometric", "poisson"]
Propensities: TypeAlias = Literal["mass_action", "literal"]


class Model(Evaluator):
    __doc__ = Evaluator.__doc__

    def __init__(self, artifact: Artifact) -> None:
        super().__init__(artifact, gradients_of)

    @with_keywords
    def accuracy(
        self, species: Species = None, omega: ArrayLike | None = None, **keywords: Unpack[SharedKeywords]
    ) -> Accuracy:
        """The estimated relative errors of the means, variances and spectra, from the first term that is left out.

        That term is built on first use. With `terms`, the first axis is the order up to which the series is summed.
        """
        if "wrt" in keywords:
            raise ArgumentError("an estimate of the error has no derivative; leave out wrt")
        core, grid = self._core, None if omega is None else as_floats(omega, "omega").ravel()
        if grid is not None:
            check_finite(grid, "omega")
            if not grid.size:
                raise ArgumentError("omega is empty")
        core.evaluate("mean", species, (), None, False, **keywords)  # for the errors and warnings of any call
        order, names = core.checked_order(keywords.get("order")), core.ids(species)
        if not names:
            raise ArgumentError("give at least one species")
        how = {key: keywords.get(key) for key in ("params", "size")} | {
            "threads": thread_count(keywords.get("threads", 1))
        }
        source = next_term_source(core, order, insists=True)
        series = gather_series(core, source, names, order, 0 if grid is None else grid.size, quiet_terms(grid, how))
        if series.fallback:
            warn(series.fallback, AccuracyWarning)
        by_order = [series.errors(k) for k in range(order + 1)] if keywords.get("terms") else [series.errors()]
        chosen = (slice(None) if keywords.get("terms") else 0, ..., 0 if isinstance(species, str) else slice(None))
        found = {name: np.array([errors[name] for errors in by_order])[chosen][()] for name in series.terms}
        return Accuracy(found["mean"], found["variance"], found.get("spectrum"), series.fallback)

    @with_keywords
    def time_course(
        self,
        times: ArrayLike,
        species: Species = None,
        *,
        start: Start = "initial",
        tolerance: float | None = None,
        **keywords: Unpack[Keywords],
    ) -> Course:
        """The means (n, T) and covariances (n, n, T) in time. The code for them is built on first use.

        `start` is "initial", for the initial values exactly; "steady", for the stationary process of the laws as they
        stand at time 0; or other parameter values for that process, which change to `params` at time 0.
        `tolerance` is the relative error of one step, by default 1e-7.
        """
        return runner_of(self._core, keywords.get("wrt") is not None).time_course(
            times, species, start, tolerance, **keywords
        )

    def _repr_html_(self) -> str:
        rows = {
            "species": some(self.species),
            "parameters": some(f"{name} = {x:g}" for name, x in self.parameters.items() if name not in self.species),
            "size": f"{self.size:g}",
            "compiled for": f"order {self.order}, {self.points} points",
        }
        return html_table(f"Model {self.name}", rows.items())

    def save(self, path: PathLike) -> None:
        """Write one file that `kampen.load` opens, here or on another machine."""
        write_artifact(self._core.artifact, path)

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        return _unpickle, (to_bytes(self._core.artifact),)


def _unpickle(data: bytes) -> Model:
    """Stored pickles refer to this function by name, so it must stay."""
    return Model(make_runnable(from_bytes(data, "the pickled model")))


def read(path: PathLike) -> "Network":
    """Read an SBML or Antimony file or a COMBINE archive, told apart by content."""
    return _parse_file(files.read_bytes(path), path)


def parse(text: str) -> "Network":
    """Read SBML or Antimony from text."""
    from .compiler.reading import read_content, read_text

    if not isinstance(text, str | bytes):
        raise ArgumentError(f"expected the text of a model, not {type(text).__name__}; for a file use kampen.read")
    return read_text(text, "network") if isinstance(text, str) else read_content(text, "network")


def _parse_file(data: bytes, path: PathLike) -> "Network":
    from .compiler.reading import read_content

    if looks_saved(data):
        raise ModelError(f"{os.fspath(path)} is a saved model, which holds C and no formulas; open it with kampen.load")
    return read_content(data, files.model_name(path))


def as_network(source: Source) -> "Network":
    from .compiler.network.network import Network

    if isinstance(source, str | os.PathLike):
        return read(source)
    if not isinstance(source, Network):
        raise ArgumentError(f"expected the path of a model file or a Network, not {type(source).__name__}")
    return source


def as_names(fixed: Iterable[str] | None) -> tuple[str, ...]:
    if isinstance(fixed, Mapping):
        raise ArgumentError(
            "fixed takes names, and bakes in their values from the model; to change a value, use params"
        )
    return (fixed,) if isinstance(fixed, str) else () if fixed is None else tuple(fixed)


def as_reactions(reversible: Iterable[str] | bool | None) -> tuple[str, ...]:
    if isinstance(reversible, bool):
        return (EVERY_REACTION,) * reversible
    return (reversible,) if isinstance(reversible, str) else tuple(reversible or ())


def compile(
    source: Source,
    *,
    order: int = 1,
    points: int = 2,
    method: Method = "auto",
    fixed: Iterable[str] = (),
    propensities: Propensities = "mass_action",
    reversible: Iterable[str] = (),
    bursts: Mapping[str, Distribution] | None = None,
) -> Model:
    """Compile a model file or a Network, or take it from the cache.

    Args:
        order: the last term of the series that will be asked for. 0 is the linear noise approximation.
        points: the most species in one cumulant or polyspectrum.
        method: the kernel for the spectrum up to order 1.
        fixed: parameters to bake in at their values.
        propensities: "literal" takes every law as written, with no falling factorials.
        reversible: reactions to take as reversible whatever their flags say, or "all".
        bursts: named stoichiometries of products that are the means of random bursts, with their distributions.
    """
    options = Options(order, points, method, as_names(fixed), propensities, as_reactions(reversible), bursts)
    if isinstance(source, str | os.PathLike):
        data = files.read_bytes(source)
        inputs = [data, os.fsencode(files.model_name(source))]
    else:
        from .compiler.network.storing import to_json

        inputs = [to_json(as_network(source)).encode()]

    def generate() -> Artifact:
        from .compiler import driver

        return driver.generate(_parse_file(data, source) if isinstance(source, str | os.PathLike) else source, options)

    artifact = build_cached(find_toolchain(), [*inputs, repr(options).encode(), generator_digest()], generate)
    for remark in artifact.description["remarks"]:
        warn(remark, ModelWarning)
    return Model(artifact)


def load(path: PathLike) -> Model:
    """Open a saved model. This runs native code from the file, so open only files that you trust."""
    return Model(make_runnable(read_artifact(path)))


def is_saved(path: PathLike) -> bool:
    try:
        if not Path(path).is_file():  # a pipe can be read only once
            return False
        with Path(path).open("rb") as file:
            return looks_saved(file.read(64))
    except (OSError, ValueError):
        return False


def as_model(source: "Source | Model", order: int | None = None) -> Model:
    """A model as it is, a saved one loaded, or anything else compiled."""
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike) and is_saved(source):
        return load(source)
    return compile(source, order=1 if order is None else order)
