"""Whether the exact process leaves the neighbourhood of the steady state, which the expansion cannot see."""

from collections.abc import Iterator

import numpy as np

from ..model import Model
from ..runtime.arguments import Floats
from ..runtime.model import core_of
from .answer import Answer
from .process import ExactProcess

_MOST_STARTS = 4000
_RARE = 1e-6  # a share of the time that is not worth a warning
_LONG = 1e8  # relaxation times
_FAR = 6  # standard deviations of the linear noise approximation


def find_excursions(
    model: Model, process: ExactProcess, answer: Answer, mean: Floats, spread: Floats, relaxation: float
) -> list[str]:
    found = list(_other_basins(model, process, answer, mean, spread))
    if answer.escape_rate * relaxation * _LONG > 1:
        found.append(
            f"the exact process ends in extinction, after a mean time of about {1 / answer.escape_rate:.3g}; "
            "the exact values here are those before it does"
        )
    margin = _FAR * spread + 2 * process.usual_reach
    far = answer.weights @ (abs(answer.states - mean) > margin)
    if not found and far.max() > 0.01:
        found.append(
            f"{process.species[far.argmax()]} spends {far.max():.1%} of the time more than {_FAR} standard deviations "
            "from the steady state"
        )
    return found


def _other_basins(model: Model, process: ExactProcess, answer: Answer, mean: Floats, spread: Floats) -> Iterator[str]:
    """Follows the rate equations from states that the process visits."""
    states, weights = answer.states, answer.weights
    if len(states) > _MOST_STARTS:  # sampled by the root of the probability, so that rare regions are seen too
        odds = np.sqrt(weights) / np.sqrt(weights).sum()
        chosen = np.random.default_rng(0).choice(len(states), _MOST_STARTS, p=odds)
        states, weights = states[chosen], odds[chosen] / odds[chosen].sum()
    params = process.params | process.as_initial_values(model, states)
    ends = core_of(model).quietly(
        "mean", process.species, params=params, size=process.size, order=0, units="molecules"
    )[0]
    ends = np.broadcast_to(ends, states.shape)
    is_lost = np.isnan(ends).any(axis=1)
    is_elsewhere = ~is_lost & (abs(ends - mean) > 0.01 * spread + 1e-6 * mean).any(axis=1)
    is_extinct = is_elsewhere & ((ends == 0) & (mean > 0)).any(axis=1)

    def likeliest(where: Floats) -> Floats:
        return np.asarray(ends[np.argmax(weights * where)])

    if (share := weights @ is_extinct) > _RARE:
        dead = [
            name for name, end, own in zip(process.species, likeliest(is_extinct), mean, strict=True) if end == 0 < own
        ]
        yield f"extinction: for {100 * share:.3g}% of the time, {', '.join(dead)} has died out or is bound to"
    if (share := weights @ (is_elsewhere & ~is_extinct)) > _RARE:
        other = likeliest(is_elsewhere & ~is_extinct) / process.per_unit
        place = ", ".join(f"{name} = {value:.4g}" for name, value in list(zip(process.species, other, strict=True))[:6])
        yield f"the exact process spends {100 * share:.3g}% of the time around a second stable state ({place})"
    if (share := weights @ is_lost) > 1e-3:
        yield f"the exact process spends {100 * share:.3g}% of the time where the rate equations reach no stable state"
