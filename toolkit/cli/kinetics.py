"""The options that say how a model's reactions are to be taken. Every command that reads a model has them."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from ..compiler.options import checked_bursts
from .pairs import assignments


class Propensities(StrEnum):
    mass_action = "mass_action"
    literal = "literal"


@dataclass(frozen=True)
class Kinetics:
    propensities: Annotated[
        Propensities | None, Option(help="literal takes every law as written. By default mass_action.")
    ] = None
    reversible: Annotated[
        list[str] | None,
        Option(metavar="REACTION", help="Take this reaction, or all, as reversible whatever its flag. Repeatable."),
    ] = None
    burst: Annotated[
        list[str] | None,
        Option(metavar="NAME=geometric|poisson", help="This stoichiometry is the mean of a random burst. Repeatable."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """For `compile`, `derive` and `export`: those that were given."""
        given = {
            "propensities": self.propensities and self.propensities.value,
            "reversible": tuple(name.strip() for item in self.reversible or () for name in item.split(",")),
            "bursts": checked_bursts(assignments(self.burst, "--burst")),
        }
        return {key: value for key, value in given.items() if value}


def with_kinetics(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer an option for each field, in place of the command's last parameter, `kinetics`."""
    signature, fields = inspect.signature(command), inspect.signature(Kinetics).parameters
    if "kinetics" not in signature.parameters:
        return command

    @functools.wraps(command)
    def spelt_out(**arguments: Any) -> None:
        command(kinetics=Kinetics(**{name: arguments.pop(name) for name in fields}), **arguments)

    parameters = [own for own in signature.parameters.values() if own.name != "kinetics"] + list(fields.values())
    vars(spelt_out)["__signature__"] = signature.replace(parameters=parameters)
    spelt_out.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spelt_out
