"""Frequencies and lags that show all of a model's time scales, chosen from its eigenvalues."""

import numpy as np
from numpy.typing import NDArray

from .runtime.arguments import Floats
from .runtime.errors import ArgumentError

_WIDE_SPAN = 8  # rates further apart than this need a logarithmic axis


def _living(eigenvalues: NDArray[np.complex128]) -> NDArray[np.complex128]:
    living = eigenvalues[np.isfinite(eigenvalues)]
    return living if living.size else np.array([-1 + 0j])


def frequencies(eigenvalues: NDArray[np.complex128], count: int = 241, highest: float = np.inf) -> Floats:
    modes = _living(eigenvalues)
    slow, top = abs(modes).min(), min(3.5 * abs(modes).max(), highest)
    grid = np.linspace(0, top, count) if top < 3.5 * _WIDE_SPAN * slow else np.geomspace(slow / 20, top, count)
    sharp = modes[modes.imag > -5 * modes.real]
    peaks = [k * (mode.imag + mode.real * np.linspace(-4, 4, count // 6 | 1)) for mode in sharp for k in (1, 2)]
    grid = np.unique(np.concatenate([grid, *peaks]))
    return np.asarray(grid[grid <= top])


def lags(eigenvalues: NDArray[np.complex128]) -> Floats:
    modes = _living(eigenvalues)
    end, fast = 5 / abs(modes.real).min(), abs(modes).max()
    if fast < 3 * _WIDE_SPAN * abs(modes).min():
        return np.linspace(0, end, int(np.clip(4 * end * abs(modes.imag).max(), 200, 4000)) + 1)
    return np.concatenate([[0], np.geomspace(0.05 / fast, end, 240)])


def is_logarithmic(grid: Floats) -> bool:
    """Whether a linear axis would crowd most of the points into a corner."""
    return bool(len(grid) > 3 and grid.min() >= 0 and 0 < np.median(grid) < grid.max() / 9)


def parse_grid(text: str) -> Floats:
    """START:STOP:COUNT, START:STOP:COUNT:log, or a list such as 1,2,5."""
    parts = [part.strip() for part in text.split(":")]
    is_log = parts[-1].lower() == "log"
    try:
        if len(parts) == 1:
            grid = np.array([float(item) for item in text.split(",")])
        else:
            start, stop, count = parts[:-1] if is_log else parts
            if not 1 <= int(count) <= 10**8:
                raise ArgumentError(f"the grid {text!r} must have from 1 to 100,000,000 points")
            if is_log and not float(start) * float(stop) > 0:
                raise ArgumentError(f"the logarithmic grid {text!r} cannot reach or cross 0")
            with np.errstate(all="ignore"):
                grid = (np.geomspace if is_log else np.linspace)(float(start), float(stop), int(count))
    except ArgumentError:
        raise
    except ValueError:
        hint = "; write decimals with a point, not a comma" if "," in text and ":" in text else ""
        raise ArgumentError(
            f"{text!r} is not START:STOP:COUNT, START:STOP:COUNT:log or a list such as 1,2,5{hint}"
        ) from None
    if not np.isfinite(grid).all():
        raise ArgumentError(f"the grid {text!r} is not finite")
    return grid
