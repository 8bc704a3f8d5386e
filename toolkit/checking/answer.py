"""What either independent method returns."""

from dataclasses import dataclass, field

from ..runtime.arguments import Floats


@dataclass
class Answer:
    """In molecules, for every species of the state. Each `values` and `errors` has mean, variance and spectrum."""

    omega: Floats
    values: dict[str, Floats]
    errors: dict[str, Floats]  # standard errors; zeros for the master equation
    states: Floats  # a sample of where the process goes
    weights: Floats  # the probability that each stands for
    details: dict[str, float]
    remarks: list[str] = field(default_factory=list)
    escape_rate: float = 0  # into states from which there is no way back


def law_remarks(negative: str | None, blocked: str | None) -> list[str]:
    remarks = []
    if negative:
        remarks.append(
            f"the law of {negative} is negative in some states that the process visits, and was taken as 0 there"
        )
    if blocked:
        remarks.append(f"the law of {blocked} does not vanish when its reactants run out, so it was stopped there")
    return remarks
