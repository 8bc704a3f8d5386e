"""What either independent method returns."""

from dataclasses import dataclass, field

from ..runtime.arguments import Floats


@dataclass(frozen=True)
class Readout:
    """What is to be compared, as linear functions of the molecule numbers."""

    weights: Floats
    offsets: Floats

    def __call__(self, states: Floats) -> Floats:
        return states @ self.weights.T + self.offsets


@dataclass
class Answer:
    """Each of `values` and `errors` has the mean, variance and spectrum of a Readout."""

    omega: Floats
    values: dict[str, Floats]
    errors: dict[str, Floats]  # standard errors; zeros for the master equation
    states: Floats  # a sample of where the process goes, in molecules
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
