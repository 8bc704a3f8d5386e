"""What an expansion will cost, from the numbers of species, points and orders alone."""

import math
from dataclasses import dataclass

from ...runtime.errors import ModelError
from .. import limits

_FREQUENCIES = 256
_FLOPS_PER_SECOND = 1e10


@dataclass(frozen=True)
class Cost:
    memory: float  # bytes of workspace
    static_flops: float  # for one parameter set
    frequency_flops: float  # for one frequency and one species

    @property
    def flops(self) -> float:
        return self.static_flops + _FREQUENCIES * self.frequency_flops


def estimate(species: int, order: int, points: int, *, is_linear: bool) -> Cost:
    """A solve on a tensor of rank m takes about m N^(m+1) products, and outweighs the contractions."""
    order = 0 if is_linear else order
    values, longest, static_flops, frequency_flops = 0.0, 0.0, 0.0, 0.0
    for legs in range(points):
        copies, width = math.comb(points - 1, legs), 17 if legs else 1
        for k in range(order + 1):
            for rank in range(1, points + order - legs - k + 1):
                entries = float(species) ** rank
                values += copies * width * entries
                longest = max(longest, width * entries)
                flops = copies * (12 * rank * species + 30 * rank**2) * entries
                if legs:
                    frequency_flops += flops
                else:
                    static_flops += flops
    return Cost(8 * (values + 5 * longest + 120 * species**2), static_flops, frequency_flops)


def _objection(species: int, order: int, points: int, is_linear: bool) -> str | None:
    if points > limits.POINTS or points + order > limits.EXPANSION_DEPTH:
        return f"is past the limits of {limits.POINTS} points and points + order ≤ {limits.EXPANSION_DEPTH}"
    cost = estimate(species, order, points, is_linear=is_linear)
    if cost.memory > limits.WORKSPACE_BYTES or cost.flops > limits.EVALUATION_FLOPS:
        return (
            f"would take about {cost.memory / 2**30:.3g} GiB and {cost.flops / _FLOPS_PER_SECOND:.3g} s for each "
            f"parameter set, and the limits are {limits.WORKSPACE_BYTES / 2**30:g} GiB and "
            f"{limits.EVALUATION_FLOPS / _FLOPS_PER_SECOND:g} s"
        )
    return None


def check_affordable(species: int, order: int, points: int, *, is_linear: bool) -> None:
    objection = _objection(species, order, points, is_linear)
    if objection is None:
        return
    lower = [(k, points) for k in reversed(range(min(order, limits.EXPANSION_DEPTH)))]
    fewer = [(order, m) for m in reversed(range(2, min(points, limits.POINTS + 1)))]
    fitting = [next((x for x in choices if not _objection(species, *x, is_linear)), None) for choices in (lower, fewer)]
    offers = " or ".join(f"order={k}, points={m}" for k, m in [x for x in fitting if x] or [(0, 2)])
    raise ModelError(f"order {order} with {points} points for {species} species {objection}; {offers} would fit")
