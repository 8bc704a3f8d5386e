"""The options of a compilation."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from ..runtime.errors import ArgumentError

METHODS = ("auto", "rational", "eigen")
PROPENSITIES = ("mass_action", "literal")
EVERY_REACTION = "all"


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ArgumentError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


@dataclass
class Options:
    order: int = 1
    points: int = 2
    method: str = "auto"
    fixed: tuple[str, ...] = ()
    propensities: str = "mass_action"
    reversible: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.order = whole_number("order", self.order, 0)
        self.points = max(2, whole_number("points", self.points, 1))
        for name, value, choices in (
            ("method", self.method, METHODS),
            ("propensities", self.propensities, PROPENSITIES),
        ):
            if value not in choices:
                raise ArgumentError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        self.fixed = tuple(sorted({str(name) for name in self.fixed}))
        self.reversible = tuple(sorted({str(name) for name in self.reversible}))

    @classmethod
    def of(cls, description: dict[str, Any]) -> Self:
        """Those with which a model was compiled, but with the method that was chosen."""
        fixed = tuple(parameter["name"] for parameter in description["parameters"] if parameter["is_fixed"])
        return cls(**{own.name: description[own.name] for own in fields(cls) if own.name in description}, fixed=fixed)
