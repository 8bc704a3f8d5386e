"""What to say when a correction is larger than its leading term."""

import math

import numpy as np

from .arguments import Floats
from .names import first_few

_MOST_NAMES = 6
_SAFE_RATIO = 0.15  # of a term to the one before; the next is then about 2% of the sum


def rounded_up(size: float) -> float:
    """To two digits."""
    if not 0 < size < math.inf:
        return size
    unit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return float(f"{math.ceil(size / unit) * unit:.2g}")


def describe_breakdown(quantity: str, species: list[str], terms: Floats, size: float, where: str) -> str:
    """`terms` is by term, species and any frequency. Term k falls as size^-k, which gives a size that would do."""
    terms = terms.reshape(*terms.shape[:2], -1)
    with np.errstate(all="ignore"):
        ratios = abs(terms[1:] / terms[0]) ** (1 / np.arange(1, len(terms)))[:, None, None]
    growth = np.where(np.isnan(ratios), 0, ratios).max(axis=(0, 2), initial=0)
    ranked = [species[i] for i in np.argsort(-growth, kind="stable")[: max(1, (growth > 1).sum())]]
    names = first_few(ranked, _MOST_NAMES)
    needed = rounded_up(size * growth.max() / _SAFE_RATIO)
    advice = f"; it would hold from a size of about {needed:g}" if size < needed < math.inf else ""
    return (
        f"the series has broken down at size {size:.6g}{where}: a correction to the {quantity} of {names} is larger "
        f"than its leading term, or the result is negative{advice}"
    )
