"""A compiler for the noise of chemical reaction networks, beyond the linear noise approximation."""

import importlib
from typing import TYPE_CHECKING, Any

from .accuracy import Accuracy
from .model import Model, compile, load, parse, read
from .runtime.course import Course
from .runtime.errors import (
    AccuracyWarning,
    ArgumentError,
    BuildError,
    CourseError,
    Error,
    FitWarning,
    ModelError,
    ModelWarning,
    SteadyStateError,
)

if TYPE_CHECKING:
    from .checking.ensemble import CourseReport
    from .checking.report import Report
    from .checking.run import check
    from .compiler.network.network import Network
    from .compiler.symbolic.closed_forms import ClosedForms
    from .compiler.symbolic.compact import CompactForm
    from .deriving import derive
    from .exporting import export
    from .feynman import Diagram, diagrams
    from .fitting.likelihood import Likelihood
    from .fitting.result import Fit
    from .fitting.run import fit
    from .simulating import simulate
    from .sweeping.run import sweep

__version__ = "0.1.0"
__all__ = [
    "Accuracy",
    "AccuracyWarning",
    "ArgumentError",
    "BuildError",
    "ClosedForms",
    "CompactForm",
    "Course",
    "CourseError",
    "CourseReport",
    "Diagram",
    "Error",
    "Fit",
    "FitWarning",
    "Likelihood",
    "Model",
    "ModelError",
    "ModelWarning",
    "Network",
    "Report",
    "SteadyStateError",
    "check",
    "compile",
    "derive",
    "diagrams",
    "export",
    "fit",
    "load",
    "parse",
    "read",
    "simulate",
    "sweep",
]

# These need SymPy, SciPy or xarray, which evaluating a compiled model does not.
_ON_DEMAND = {
    "ClosedForms": ".compiler.symbolic.closed_forms",
    "CompactForm": ".compiler.symbolic.compact",
    "CourseReport": ".checking.ensemble",
    "Diagram": ".feynman",
    "Fit": ".fitting.result",
    "Likelihood": ".fitting.likelihood",
    "Network": ".compiler.network.network",
    "Report": ".checking.report",
    "check": ".checking.run",
    "derive": ".deriving",
    "diagrams": ".feynman",
    "export": ".exporting",
    "fit": ".fitting.run",
    "simulate": ".simulating",
    "sweep": ".sweeping.run",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'kampen' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_DEMAND[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
