"""The options of a compilation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from ..runtime.errors import ArgumentError

METHODS = ("auto", "rational", "eigen")
PROPENSITIES = ("mass_action", "literal")
EVERY_REACTION = "all"
DISPERSIONS = {"geometric": 1, "poisson": 0}  # of each kind of burst


def checked_bursts(bursts: object) -> dict[str, str]:
    if not isinstance(bursts, Mapping | None):
        raise ArgumentError(f'bursts must map names to distributions, as in {{"b": "geometric"}}, not be {bursts!r}')
    for name, distribution in (bursts or {}).items():
        if not isinstance(distribution, str) or distribution.lower() not in DISPERSIONS:
            raise ArgumentError(f"the burst {name} must be {' or '.join(DISPERSIONS)}, not {distribution!r}")
    return dict(sorted((str(name), distribution.lower()) for name, distribution in (bursts or {}).items()))


def check_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or value <= 0 or not value < math.inf:
        raise ArgumentError(f"{name} must be a positive number, not {value!r}")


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
    bursts: Mapping[str, str] | None = None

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
        self.bursts = checked_bursts(self.bursts)

    @classmethod
    def of(cls, description: dict[str, Any]) -> Self:
        """Those with which a model was compiled, but with the method that was chosen."""
        fixed = tuple(parameter["name"] for parameter in description["parameters"] if parameter["is_fixed"])
        return cls(**{own.name: description[own.name] for own in fields(cls) if own.name in description}, fixed=fixed)
